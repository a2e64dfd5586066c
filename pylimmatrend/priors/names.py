"""The table of methods."""

from __future__ import annotations

from pylimmatrend.errors import InputError, closest
from pylimmatrend.priors.base import PriorFamily
from pylimmatrend.priors.discrete import RegNPMLE, UntrendedNPMLE
from pylimmatrend.priors.invchi2 import RegInvChi2, UntrendedInvChi2
from pylimmatrend.priors.joint.conjugate import JointConjugate
from pylimmatrend.priors.joint.nonparametric import JointNPMLE
from pylimmatrend.priors.map import MAP
from pylimmatrend.priors.smooth import SmoothNPMLE
from pylimmatrend.priors.stratified import StratifiedNPMLE
from pylimmatrend.priors.t_test import TTest

_FAMILIES: tuple[type[PriorFamily], ...] = (
    TTest,
    UntrendedInvChi2,
    UntrendedNPMLE,
    RegInvChi2,
    RegNPMLE,
    JointNPMLE,
    StratifiedNPMLE,
    JointConjugate,
    SmoothNPMLE,
    MAP,
)
FAMILIES = {family.name: family for family in _FAMILIES}
ALIASES = {"limma": "untrended_invchi2", "limma_trend": "reg_invchi2"}
DEFAULT_METHOD = RegNPMLE.name
MANORM2 = "manorm2"
"""The one method that is no prior family: it needs the data, and R."""


def family_of(method: object) -> PriorFamily:
    """The family for a name, an alias or a configured object."""
    if isinstance(method, PriorFamily):
        return method
    if isinstance(method, type) and issubclass(method, PriorFamily):
        return method()
    if isinstance(method, str) and ALIASES.get(method, method) in FAMILIES:
        return FAMILIES[ALIASES.get(method, method)]()
    raise unknown_method(method, [*FAMILIES, MANORM2, *ALIASES])


def unknown_method(method: object, names: list[str]) -> InputError:
    """The error for a method that is none of `names`."""
    return InputError(
        f"There is no method {method!r}{closest(method, names)}. Choose from {', '.join(names)}."
    )
