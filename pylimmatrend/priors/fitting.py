"""Fitting any family: which rows it may learn from, and what to say about the fit."""

from __future__ import annotations

import numpy as np

from pylimmatrend.arrays import Bools
from pylimmatrend.errors import InputError, counted, warn
from pylimmatrend.priors.base import Prior, PriorFamily
from pylimmatrend.priors.invchi2 import RegInvChi2, UntrendedInvChi2
from pylimmatrend.variances import Variances

FEWEST_NONPARAMETRIC_ROWS = 100


def usable_rows(family: PriorFamily, variances: Variances) -> Bools:
    """The rows that this family's prior learns from."""
    usable = variances.df > 0 if family.follows_limma else variances.informative
    return usable & np.isfinite(variances.covariate) if family.uses_covariate else usable


def has_too_few_rows(family: PriorFamily, variances: Variances) -> bool:
    """Whether the family is nonparametric and the rows cannot show a prior's shape."""
    return family.nonparametric and usable_rows(family, variances).sum() < FEWEST_NONPARAMETRIC_ROWS


def check_covariate(family: PriorFamily, variances: Variances) -> None:
    """Refuse an external covariate where the prior models the average intensity."""
    if family.needs_average_intensity and variances.total_weight is None:
        raise InputError(
            f"{family.name} models the average intensity, so it takes no other covariate. "
            "Drop the covariate, or use reg_npmle, smooth_npmle or stratified_npmle."
        )


def fit_prior(family: PriorFamily, variances: Variances) -> Prior:
    """Fit `family` to its usable rows, or limma's prior when those are too few."""
    check_covariate(family, variances)
    rows = variances.take(usable_rows(family, variances))
    if not rows.informative.any():
        raise InputError(
            "No row has a residual variance"
            + (" and a covariate" if variances.informative.any() else "")
            + ", so there is nothing to learn a prior from. Check that replicates are not "
            "copies of one another, and that enough values are present."
        )
    if has_too_few_rows(family, rows):
        fallback = RegInvChi2() if family.uses_covariate else UntrendedInvChi2()
        warn(
            f"With {counted(len(rows), 'usable row')}, {family.name} cannot learn a prior's "
            f"shape: it needs {FEWEST_NONPARAMETRIC_ROWS}. These results use {fallback.name}, "
            "limma's prior, instead."
        )
        return fallback.fit(rows)
    return family.fit(rows)
