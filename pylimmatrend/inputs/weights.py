"""Sample and observation weights, lined up with the matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pylimmatrend.arrays import Floats
from pylimmatrend.errors import InputError, Notice, counted, warn
from pylimmatrend.inputs.frames import as_pandas, as_text, has_labels
from pylimmatrend.inputs.matrix import Matrix, dense_floats
from pylimmatrend.inputs.sample_names import match_samples


def checked_weights(weights: Any, matrix: Matrix) -> Floats | None:
    """One weight a sample, or one a value. A missing weight counts as 0."""
    if weights is None:
        return None
    rows, samples = matrix.values.shape
    values = dense_floats(_aligned(weights, matrix), "`weights`")
    if matrix.transposed and values.shape == (samples, rows) and as_pandas(weights) is None:
        values = values.T
    if values.shape not in ((samples,), (rows, samples)):
        raise InputError(
            f"`weights` has shape {values.shape}. Give one weight for each of the {samples} "
            f"samples, or a {rows:,} × {samples} matrix with one for each value."
        )
    if np.isnan(values.min()):
        missing = np.isnan(values)
        if lost := np.count_nonzero(missing & ~np.isnan(matrix.values)):
            warn(f"Left out {counted(lost, 'value')} whose weight is missing.", Notice)
        values = np.where(missing, 0.0, values)
    if values.min() < 0 or not 0 < values.max() < np.inf:
        raise InputError(
            f"`weights` run from {values.min():g} to {values.max():g}. They must be finite and "
            "not negative, and some must be positive; 0 leaves a value out."
        )
    return values


def _aligned(weights: Any, matrix: Matrix) -> Any:
    """Labelled weights, put in the matrix's order."""
    frame = as_pandas(weights)
    if isinstance(weights, pd.Series):
        return weights.iloc[_sample_order(weights.index, matrix)].to_numpy(na_value=np.nan)
    if frame is None:
        return weights
    if matrix.transposed and frame.columns.equals(matrix.features):
        frame = frame.T
    frame = frame.iloc[:, _sample_order(frame.columns, matrix)]
    index, features = frame.index, matrix.features
    if has_labels(index) and has_labels(features) and not index.equals(features):
        if not index.is_unique or not features.isin(index).all():
            raise InputError(
                "The rows of `weights` are not the matrix's features. Give them the same ids, "
                "or pass an array in the matrix's order."
            )
        frame = frame.loc[features]
    return frame.to_numpy(na_value=np.nan)


def _sample_order(labels: pd.Index, matrix: Matrix) -> list[int] | slice:
    if not (has_labels(labels) and has_labels(matrix.samples)):
        return slice(None)
    try:
        return match_samples([as_text(name) for name in matrix.samples], list(labels))
    except InputError:
        raise InputError(
            "The labels of `weights` are not the matrix's samples. Give them the same names, "
            "or pass an array in the matrix's order."
        ) from None
