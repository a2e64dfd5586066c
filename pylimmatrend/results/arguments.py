"""Checks on the small arguments that the verbs and a result's methods share."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral, Real

from pylimmatrend.errors import InputError, closest, listed


def check_fraction(name: str, value: object) -> float:
    """A number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1 (5% is 0.05): got {value!r}.")
    return float(value)


def contrast_position(names: Sequence[str], contrast: object) -> int:
    """Where a contrast, given by name or position, stands; None means the only one."""
    if contrast is None:
        if len(names) == 1:
            return 0
        raise InputError(f"There are {len(names)} contrasts. Name one of {listed(names, 20)}.")
    if contrast in names:
        return names.index(contrast)
    if isinstance(contrast, Integral) and -len(names) <= int(contrast) < len(names):
        return int(contrast) % len(names)
    raise InputError(
        f"There is no contrast {contrast!r}{closest(contrast, names)}. "
        f"Name one of {listed(names, 20)}."
    )
