"""`lm_fit` and `contrasts_fit`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pylimmatrend.errors import InputError, recorded_warnings
from pylimmatrend.inputs.contrasts import contrast_matrix
from pylimmatrend.inputs.design import matrix_and_design
from pylimmatrend.inputs.guards import checked_values, log2_values, warn_of_ids
from pylimmatrend.inputs.weights import checked_weights
from pylimmatrend.linear.least_squares import least_squares
from pylimmatrend.results.fit import LinearFit


def lm_fit(
    y: Any,
    design: Any,
    *,
    samples: Any = None,
    weights: Any = None,
    log2: bool = False,
    layer: str | None = None,
) -> LinearFit:
    """Fit a linear model to every feature.

    Args:
        y: log-scale values, features × samples, with NaN for missing: a NumPy array, a pandas
            or polars frame, or AnnData (which is samples × features). Columns that the sheet
            does not list are carried to the results as annotation.
        design: a formula such as "~ patient + treatment", or a samples × coefficients matrix.
        samples: the sample sheet, matched to the columns by name; by default AnnData's `obs`.
        weights: inverse variances, one a sample or one a value.
        log2: take log2 of `y` first, with zeros as missing.
        layer: the AnnData layer to fit, in place of `X`.
    """
    with recorded_warnings() as said:
        matrix, checked_design = matrix_and_design(y, design, samples, layer)
        values = checked_values(log2_values(matrix.values) if log2 else matrix.values)
        weights = checked_weights(weights, replace(matrix, values=values))
        warn_of_ids(matrix.features)
    fitted = least_squares(values, checked_design.matrix.to_numpy(), weights)
    return LinearFit(
        features=matrix.features,
        names=tuple(checked_design.matrix.columns),
        effects=fitted.effects,
        variances=fitted.variances,
        average=fitted.average,
        design=checked_design,
        annotations=matrix.annotations,
        data=values,
        weights=weights,
        warnings=tuple(said),
    )


def contrasts_fit(fit: Any, contrasts: Any) -> LinearFit:
    """Turn a fit's coefficients into contrasts, with exact standard errors for every row.

    Args:
        fit: what `lm_fit` gave.
        contrasts: `{name: spec}`. A spec is `(factor, level, reference)`, an expression over
            the coefficients' names such as "groupC - groupB", or one number a coefficient.
    """
    fit = as_linear_fit(fit)
    with recorded_warnings() as said:
        matrix = contrast_matrix(fit, contrasts)
    return replace(
        fit,
        names=tuple(matrix.columns),
        effects=fit.effects.combined(matrix.to_numpy()),
        contrasts=matrix if fit.contrasts is None else fit.contrasts @ matrix,
        warnings=(*fit.warnings, *said),
    )


def as_linear_fit(fit: Any) -> LinearFit:
    """The fit that a verb was given, as ours."""
    if isinstance(fit, LinearFit):
        return fit
    raise InputError(
        f"Expected a fit, but got a {type(fit).__name__}. Pass what lm_fit(y, design) gives, or "
        "limma's MArrayLM (read_fit() reads one from a file)."
    )
