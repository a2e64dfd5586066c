"""The weights of a smooth prior with a given number of hats and component df."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from pylimmatrend import npmle
from pylimmatrend.arrays import Floats
from pylimmatrend.priors.smooth.cells import Cells, lattice
from pylimmatrend.priors.smooth.hats import hat_values
from pylimmatrend.trend import log_chi2_mean

STEP = 0.2
MOST_CENTERS = 72
GUARD_STEP = 0.6
GUARD_ROWS = 0.2
GUARD_REACH = 1.5
GUARD_POWER = 1.0
GUARD_DF = 1000.0
_LOG_FLOOR = -200.0


@dataclass(frozen=True, eq=False)
class Candidate:
    df: float
    scales: Floats
    weights: Floats
    solution: npmle.Solution
    log_likelihood: Floats
    parameters: float


class Problem:
    def __init__(self, cells: Cells, low: float, high: float, solver: str) -> None:
        self.cells, self.solver = cells, solver
        self.guard = np.arange(GUARD_STEP, high + GUARD_REACH, GUARD_STEP)
        covered = np.r_[cells.log_v[cells.log_v > low], np.arange(0, high + GUARD_REACH, STEP)]
        self.centers = lattice(covered, STEP, MOST_CENTERS)

    def fit(
        self, hats: int, df: float, start: Floats | None = None, guard_rows: float = GUARD_ROWS
    ) -> Candidate:
        cells, real = self.cells, len(self.cells.counts)
        heights = hat_values(cells.rank, hats)
        sizes = heights @ cells.counts / cells.counts.sum()
        heights /= np.maximum(sizes, 1e-300)[:, None]
        scales = np.exp(self.centers + log_chi2_mean(df))
        density, peak = _densities(cells.log_v, cells.df, scales, df)
        likelihood = (heights[:, None] * density).reshape(-1, real)
        counts = cells.counts
        if guard_rows:
            guard, _ = _densities(self.guard, np.full(len(self.guard), GUARD_DF), scales, df)
            likelihood = np.hstack([likelihood, np.kron(np.eye(hats), guard)])
            counts = np.r_[
                counts, np.full(hats * len(self.guard), guard_rows / hats ** (1 - GUARD_POWER))
            ]
        solution = npmle.solve(likelihood.T, counts, self.solver, start)
        weights = solution.weights.reshape(hats, -1)
        support = np.flatnonzero(solution.weights)
        joint = solution.weights[support] @ likelihood[support, :real]
        log_likelihood = np.log(joint / (weights.sum(axis=1) @ heights)) + peak
        weights = weights / np.maximum(sizes, 1e-300)[:, None]
        return Candidate(df, scales, weights, solution, log_likelihood, len(support) - hats)


def _densities(log_v: Floats, df: Floats, scales: Floats, prior_df: float) -> tuple[Floats, Floats]:
    odds = np.exp(log_v) * df / (prior_df * scales[:, None])
    log_density = df / 2 * np.log(odds) - (df + prior_df) / 2 * np.log1p(odds)
    peak = log_density.max(axis=0)
    return np.exp(np.maximum(log_density - peak, _LOG_FLOOR)), peak - special.betaln(
        df / 2, prior_df / 2
    )
