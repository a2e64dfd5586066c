"""limma-trend with a variance prior learned from the data.

    fit = lt.lm_fit(y, "~ group", samples=sheet)
    fit = lt.contrasts_fit(fit, {"treated_vs_control": ("group", "treated", "control")})
    lt.ebayes(fit).top_table(n=20)

Every name is imported on first use, so that a command pays only for what it runs.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from pylimmatrend._version import __version__ as __version__

_SUBMODULES = ("plot", "r", "report", "simulate")
_HOMES = {
    "lm_fit": "api.linear",
    "contrasts_fit": "api.linear",
    "read_fit": "api.linear",
    "log_cpm": "api.counts",
    "ebayes": "api.ebayes",
    "compare": "api.compare",
    "calibrate": "simulate.calibration",
    "read_matrix": "io.matrix",
    "read_samples": "io.sheet",
    "write_table": "io.write",
    "read_prior": "io.saved_priors",
    "write_prior": "io.saved_priors",
    "LinearFit": "results.fit",
    "Result": "results.result",
    "Comparison": "results.comparison",
    "Prior": "priors.base",
    "TTest": "priors.t_test",
    "UntrendedInvChi2": "priors.invchi2",
    "RegInvChi2": "priors.invchi2",
    "UntrendedNPMLE": "priors.discrete",
    "RegNPMLE": "priors.discrete",
    "JointNPMLE": "priors.joint.nonparametric",
    "StratifiedNPMLE": "priors.stratified",
    "JointConjugate": "priors.joint.conjugate",
    "SmoothNPMLE": "priors.smooth",
    "MAP": "priors.map",
    "PyLimmaTrendError": "errors",
    "InputError": "errors",
    "RError": "errors",
    "PyLimmaTrendWarning": "errors",
    "Notice": "errors",
}
__all__ = [*_HOMES]

if _TYPE_CHECKING:
    from pylimmatrend.api.compare import compare as compare
    from pylimmatrend.api.counts import log_cpm as log_cpm
    from pylimmatrend.api.ebayes import ebayes as ebayes
    from pylimmatrend.api.linear import contrasts_fit as contrasts_fit
    from pylimmatrend.api.linear import lm_fit as lm_fit
    from pylimmatrend.api.linear import read_fit as read_fit
    from pylimmatrend.io.matrix import read_matrix as read_matrix
    from pylimmatrend.io.sheet import read_samples as read_samples
    from pylimmatrend.io.write import write_table as write_table
    from pylimmatrend.simulate.calibration import calibrate as calibrate
else:

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _import_module(f"pylimmatrend.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'pylimmatrend' has no attribute {name!r}")
        globals()[name] = value = getattr(_import_module(f"pylimmatrend.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, *_SUBMODULES, "__version__"]
