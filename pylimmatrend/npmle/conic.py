"""Mixture weights through cvxpy and Clarabel: the check on Newton's method, and its fallback."""

from __future__ import annotations

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

from pylimmatrend.arrays import Floats
from pylimmatrend.errors import PyLimmaTrendError
from pylimmatrend.npmle.matrices import Likelihood

# An interior-point solver would take hours on more; an unconverged fit that says so is better.
_MAX_FALLBACK_CELLS = 5_000_000
_TOLERANCES = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}


def conic(likelihood: Likelihood, shares: Floats, *, required: bool) -> tuple[Floats, int] | None:
    """Return the weights and the number of steps; if not `required`, None on failure."""
    if not required and likelihood.size > _MAX_FALLBACK_CELLS:
        return None
    # Rows scaled to density 1 under a rough fit keep the cones well centred.
    rough = np.full(likelihood.shape[1], 1 / likelihood.shape[1])
    for _ in range(20):
        rough *= likelihood.pool(shares / likelihood.mix(rough))
    scaled = sparse.diags_array(1 / likelihood.mix(rough)) @ likelihood.to_sparse()
    scaled.data[scaled.data < 1e-14] = 0
    scaled.eliminate_zeros()
    weights = cp.Variable(likelihood.shape[1], nonneg=True)
    objective = (shares * len(shares)) @ cp.log(scaled @ weights)
    problem = cp.Problem(cp.Maximize(objective), [cp.sum(weights) == 1])
    for step_fraction in (0.99, 0.8, 0.5):  # shorter steps get past a stall
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the certificate judges the accuracy
                problem.solve(solver=cp.CLARABEL, max_step_fraction=step_fraction, **_TOLERANCES)
        except cp.SolverError:
            continue
        if problem.status == cp.OPTIMAL:
            break
    if weights.value is not None:
        found = np.maximum(weights.value, 0)
        return found / found.sum(), int(problem.solver_stats.num_iters or 0)
    if required:
        raise PyLimmaTrendError('cvxpy found no solution. Use solver="newton".')
    return None
