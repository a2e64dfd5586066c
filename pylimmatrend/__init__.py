"""limma-trend with a variance prior learned from the data.

    fit = lt.lm_fit(y, "~ group", samples=sheet)
    fit = lt.contrasts_fit(fit, {"treated_vs_control": ("group", "treated", "control")})
    lt.ebayes(fit).top_table(n=20)

Every name is imported on first use, so that a command pays only for what it runs.
"""

from lazy_loader import attach_stub as _attach_stub

__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
