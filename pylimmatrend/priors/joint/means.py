"""Each atom's law of μ as a few narrow normal pieces, and the density of A that follows."""

from __future__ import annotations

import numpy as np

from pylimmatrend.arrays import Floats, Indices
from pylimmatrend.priors.joint.sieve import Sieve, total_weight

# Both in standard deviations of A about μ.
PIECE_WIDTH = 0.5
REACH = 5.0


def pieces_of(sieve: Sieve) -> tuple[Indices, Floats]:
    """Merge the averages of each atom's bin that its noise cannot tell apart.

    Gives the number of pieces of each atom, and 3 × pieces: their means, variances and shares.
    """
    starts = sieve.row_starts
    heaviest = np.pad(np.maximum.reduceat(total_weight(sieve.rows), starts[:-1]), 1)
    counts, pieces = [], []
    for index, grid in enumerate(sieve.grids):
        averages = np.sort(sieve.rows.covariate[starts[index] : starts[index + 1]])
        widths = PIECE_WIDTH * np.sqrt(grid / heaviest[index : index + 3].max())
        slots = np.floor((averages - averages[0]) / widths[:, None])
        opens = np.ones(slots.shape, bool)
        opens[:, 1:] = slots[:, 1:] != slots[:, :-1]
        firsts = np.flatnonzero(opens)
        sizes = np.diff(firsts, append=opens.size)
        members = np.tile(averages, len(grid))
        means = np.add.reduceat(members, firsts) / sizes
        spreads = np.add.reduceat(np.square(members - means.repeat(sizes)), firsts) / sizes
        counts.append(np.count_nonzero(opens, axis=1))
        pieces.append(np.array([means, spreads, sizes / len(averages)]))
    return np.concatenate(counts), np.concatenate(pieces, axis=1)


class AverageDensity:
    """The density of A under each atom: its pieces, blurred by noise of variance σ² / K."""

    def __init__(self, variances: Floats, piece_counts: Indices, pieces: Floats) -> None:
        self._variances = variances
        self._means, self._spreads, self._shares = np.ascontiguousarray(pieces)
        self._last = np.cumsum(piece_counts) - 1
        self._first = self._last - piece_counts + 1
        self._low, self._high = self._means[self._first], self._means[self._last]
        # All atoms' pieces on one increasing axis, so that one search serves every atom.
        self._stretch = 1 / np.sqrt(variances)
        lengths = (self._high - self._low) * self._stretch + 1
        self._origin = np.cumsum(lengths) - lengths
        self._axis = self._on_axis(self._means, np.arange(len(variances)).repeat(piece_counts))

    def log_density(self, averages: Floats, weights: Floats, atoms: Indices) -> Floats:
        """Atoms × rows, less log √(2π), for rows with these averages and total weights."""
        noise = self._variances[atoms, None] / weights
        first, last = self._first[atoms, None], self._last[atoms, None]
        low, high = self._low[atoms, None], self._high[atoms, None]

        # Out of reach of an atom's pieces, the nearest one has nearly all the density.
        nearest = first + (last - first) * (averages > (low + high) / 2)
        log_density = self._log_terms(nearest, averages, noise)

        outside = np.maximum(np.maximum(low - averages, averages - high), 0)
        near = np.flatnonzero((outside * outside < REACH**2 * noise) & (last > first))
        if len(near):
            atom, row = np.divmod(near, len(averages))
            log_density.ravel()[near] = self._log_sums(atoms[atom], averages[row], noise.take(near))
        return log_density

    def _on_axis(self, averages: Floats, atoms: Indices) -> Floats:
        low = self._low[atoms]
        inside = averages.clip(low, self._high[atoms])
        return self._origin[atoms] + (inside - low) * self._stretch[atoms]

    def _log_terms(self, pieces: Indices, averages: Floats, noise: Floats) -> Floats:
        precision = 1 / (self._spreads.take(pieces) + noise)
        terms = np.square(self._means.take(pieces) - averages)
        terms *= precision
        return np.log(self._shares.take(pieces) * np.sqrt(precision)) - terms / 2

    def _log_sums(self, atoms: Indices, averages: Floats, noise: Floats) -> Floats:
        """For pairs of atom and row, sum the pieces within reach and the next on each side."""
        reach = REACH * np.sqrt(noise)
        begin = self._axis.searchsorted(self._on_axis(averages - reach, atoms)) - 1
        end = self._axis.searchsorted(self._on_axis(averages + reach, atoms))
        begin = np.maximum(begin, self._first[atoms])
        counts = np.minimum(end, self._last[atoms]) - begin + 1
        starts = np.cumsum(counts) - counts
        pieces = np.arange(counts.sum()) + (begin - starts).repeat(counts)
        terms = self._log_terms(pieces, averages.repeat(counts), noise.repeat(counts))
        largest = np.maximum.reduceat(terms, starts)
        terms -= largest.repeat(counts)
        return largest + np.log(np.add.reduceat(np.exp(np.maximum(terms, -700)), starts))
