"""The settings and versions that a methods section must give."""

from __future__ import annotations

import platform
from dataclasses import fields, is_dataclass

import numpy as np
import scipy

from pylimmatrend._version import __version__
from pylimmatrend.priors.base import ExternalMethod
from pylimmatrend.results.fit import LinearFit
from pylimmatrend.results.result import Result


def settings(result: Result) -> dict[str, str]:
    """The method's settings, less those that are None; a function is given by its name."""
    family = result.prior.family
    if isinstance(family, ExternalMethod) or not is_dataclass(family):
        return {}
    values = {field.name: getattr(family, field.name) for field in fields(family)}
    return {
        name: getattr(value, "__name__", "a custom function") if callable(value) else str(value)
        for name, value in values.items()
        if value is not None
    }


def contrast_definitions(fit: LinearFit) -> dict[str, str]:
    """Each contrast as a sum of coefficients; nothing if the coefficients themselves are tested."""
    if fit.contrasts is None:
        return {}
    definitions = {}
    for name, weights in fit.contrasts.items():
        used = weights[weights != 0].sort_values(ascending=False, kind="stable")
        terms = [
            f"{'+' if weight > 0 else '−'} {f'{abs(weight):.4g} × ' * (abs(weight) != 1)}{term}"
            for term, weight in used.items()
        ]
        definitions[str(name)] = " ".join(terms).removeprefix("+ ")
    return definitions


def versions(result: Result) -> dict[str, str]:
    """The programs that computed the result."""
    return {
        "pylimmatrend": __version__,
        "Python": platform.python_version(),
        "NumPy": np.__version__,
        "SciPy": scipy.__version__,
        **result.provenance,
    }
