"""The covariate that the prior depends on."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pylimmatrend.arrays import Floats
from pylimmatrend.errors import InputError, closest, listed
from pylimmatrend.inputs.frames import has_labels
from pylimmatrend.inputs.matrix import dense_floats
from pylimmatrend.results.fit import LinearFit
from pylimmatrend.variances import Variances

AVERAGE = "average intensity"


def with_covariate(fit: LinearFit, covariate: Any, plain_average: bool) -> tuple[Variances, str]:
    """The fit's variances on the chosen covariate, and that covariate's name.

    By default it is the weighted average, which is independent of the effects, or limma's plain
    one if `plain_average`.
    """
    variances = replace(fit.variances, covariate=fit.average) if plain_average else fit.variances
    if covariate is None:
        return variances, AVERAGE
    values = covariate_values(fit, covariate)
    if np.allclose(values, variances.covariate, rtol=1e-12, atol=1e-12, equal_nan=True):
        return variances, AVERAGE
    name = covariate if isinstance(covariate, str) else getattr(covariate, "name", None)
    return replace(variances, covariate=values, total_weight=None), str(name or "external")


def covariate_values(fit: LinearFit, covariate: Any) -> Floats:
    """One float a feature, from an annotation column's name, a series or an array."""
    if isinstance(covariate, str):
        covariate = _annotation(fit, covariate)
    elif isinstance(covariate, pd.Series):
        covariate = _aligned(covariate, fit.features)
    if isinstance(covariate, pd.Series):
        covariate = covariate.astype(object).where(covariate.notna(), np.nan).to_numpy()
    values = dense_floats(covariate, "The covariate")
    if values.shape not in ((len(fit.features),), (len(fit.features), 1)):
        raise InputError(
            f"The covariate has shape {values.shape}. It needs one value for each of the "
            f"{len(fit.features):,} features; a variable of the samples belongs in the design."
        )
    values = np.where(np.isfinite(values), values, np.nan).ravel()
    if np.isnan(values).all():
        raise InputError("Every value of the covariate is missing. Pass another, or none.")
    return values


def _annotation(fit: LinearFit, name: str) -> pd.Series:
    columns = [] if fit.annotations is None else list(fit.annotations.columns)
    if fit.annotations is None or name not in columns:
        known = f"Its other columns are {listed(columns)}" if columns else "It has only samples"
        raise InputError(
            f"The matrix has no column {name!r}{closest(name, columns)} to be the covariate. "
            f"{known}: name one, or pass the values."
        )
    return fit.annotations.iloc[:, columns.index(name)]


def _aligned(series: pd.Series, features: pd.Index) -> pd.Series:
    if not (has_labels(series.index) and has_labels(features)) or series.index.equals(features):
        return series
    if not series.index.is_unique or not features.isin(series.index).any():
        raise InputError(
            "The covariate's index cannot be matched to the features: its ids differ, or repeat. "
            "Index it by the same ids, or pass an array in the matrix's order."
        )
    return series.reindex(features)
