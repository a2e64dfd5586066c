"""Refusing numbers that are out of range."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real

from pylimmatrend.errors import InputError
from pylimmatrend.priors.base import check_count

_INFINITY = float("inf")


def check_number(name: str, value: object, allowed: Callable[[float], bool], wanted: str) -> None:
    """Refuse anything but a number that is `allowed`, which `wanted` puts in words."""
    if isinstance(value, bool) or not isinstance(value, Real) or not allowed(float(value)):
        raise InputError(f"{name} must be {wanted}: got {value!r}.")


def check_positive(name: str, value: object) -> None:
    """Refuse anything but a finite number above 0."""
    check_number(name, value, lambda x: 0 < x < _INFINITY, "a positive number")


def check_share(name: str, value: object) -> None:
    """Refuse anything outside [0, 1)."""
    check_number(name, value, lambda x: 0 <= x < 1, "at least 0 and below 1, such as 0.1 for 10%")


def check_seed(seed: object) -> None:
    """Refuse a seed that NumPy cannot take."""
    check_count("seed", seed, 0, 2**64 - 1)


def check_plan(replicates: object, draws: object, alpha: object, seed: object) -> None:
    """Refuse bad values of the options that every simulation has."""
    check_count("replicates", replicates, 1, 1_000_000)
    check_count("draws", draws, 1, 1_000)
    check_number("alpha", alpha, lambda x: 0 < x < 1, "between 0 and 1, such as 0.05")
    check_seed(seed)
