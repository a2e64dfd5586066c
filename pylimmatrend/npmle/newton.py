"""The constrained Newton method of Wang (2007) for mixture weights."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from pylimmatrend.arrays import Floats, Indices

TARGET_GAP = 1e-9
MAX_STEPS = 200
_START_ATOMS = 12
_SUFFICIENT_GAIN = 0.25


def newton(likelihood: Floats, shares: Floats, start: Floats | None = None) -> tuple[Floats, int]:
    """Return the weights and the number of steps; `shares` sum to 1."""
    atoms = likelihood.T
    weights = _covering_start(atoms, shares, start)
    support = np.flatnonzero(weights)
    density = weights[support] @ atoms[support]
    root_shares = np.sqrt(shares)
    steps = 0
    while steps < MAX_STEPS:
        gradient = atoms @ (shares / density)
        if gradient.max() - 1 <= TARGET_GAP:
            break
        steps += 1
        active = _with_peaks(weights, gradient)
        columns, current = atoms[active], weights[active]
        proposal = _quadratic_optimum(columns * (root_shares / density), gradient[active], current)
        if proposal is None:
            break
        direction = proposal - current
        length = _step_length((direction @ columns) / density, shares)
        if length == 0:
            break
        current = proposal if length == 1 else current + length * direction
        # Newton can only double a starved row's density; one EM step restores it at once.
        current = current * (columns @ (shares / (current @ columns)))
        weights[active] = current
        density = current @ columns
    return weights / weights.sum(), steps


def _covering_start(atoms: Floats, shares: Floats, start: Floats | None) -> Floats:
    """A few atoms that give every row a fair part of its best likelihood."""
    if start is None:
        chosen = np.zeros(len(atoms))
        chosen[np.linspace(0, len(atoms) - 1, _START_ATOMS).astype(int)] = 1
    else:
        chosen = start.copy()
    best = atoms.max(axis=0)
    covered = atoms[np.flatnonzero(chosen)].max(axis=0) / best
    while covered[worst := covered.argmin()] < 1e-3:
        atom = atoms[:, worst].argmax()
        chosen[atom] = chosen[chosen > 0].min()
        np.maximum(covered, atoms[atom] / best, out=covered)
    support = np.flatnonzero(chosen)
    columns = atoms[support]
    for _ in range(3):
        chosen[support] *= columns @ (shares / (chosen[support] @ columns))
    return chosen


def _with_peaks(weights: Floats, gradient: Floats) -> Indices:
    """The support, and the local maxima of the gradient that exceed 1."""
    peak = gradient > 1
    peak[1:] &= gradient[1:] >= gradient[:-1]
    peak[:-1] &= gradient[:-1] >= gradient[1:]
    return np.flatnonzero(peak | (weights > 0))


def _quadratic_optimum(scaled: Floats, gradient: Floats, current: Floats) -> Floats | None:
    """Maximise the quadratic model of (log-likelihood − Σw) over w ≥ 0."""
    gram = scaled @ scaled.T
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


def _step_length(relative_change: Floats, shares: Floats) -> float:
    """Halve the step until it gains enough and no row loses almost all its density."""
    slope, lowest = shares @ relative_change, relative_change.min()
    if -1e-14 < slope < 1e-14 and lowest > -0.01:
        return 1.0  # the gain is below rounding, where the full step is right
    length = 1.0
    while length > 1e-10:
        if length * lowest > -0.999:
            gain = shares @ np.log1p(length * relative_change)
            if gain > 0 and gain >= _SUFFICIENT_GAIN * length * slope:
                return length
        length /= 2
    return 0.0
