"""Newton's subproblem: a quadratic model of the log-likelihood, over non-negative weights."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from pylimmatrend.arrays import Floats


def quadratic_optimum(gram: Floats, gradient: Floats, current: Floats) -> Floats | None:
    """Maximise the quadratic model of (log-likelihood − Σw) over w ≥ 0. Overwrites `gram`."""
    norms = np.sqrt(gram.diagonal())
    norms[norms == 0] = 1
    gram /= norms[:, None] * norms
    # The ridge pulls towards the current weights, so it does not move the optimum.
    for ridge in (1e-12, 1e-9, 1e-6):
        factor, failed = lapack.dpotrf(gram + ridge * np.eye(len(gram)))
        if failed:
            continue
        linear = (2 * gradient - 1) / norms + ridge * current * norms
        target, _ = lapack.dtrtrs(factor, linear, trans=1)
        try:
            proposal = nnls(factor, target, maxiter=30 * len(gram))[0] / norms
        except (RuntimeError, ValueError):
            continue
        if proposal.any():
            return proposal / proposal.sum()
    return None
