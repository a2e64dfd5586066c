"""The matrices that are timed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Problem:
    y: np.ndarray
    design: np.ndarray
    contrasts: np.ndarray
    weights: np.ndarray | None = None


def named(name: str, data: Path) -> Problem:
    """A real data set, or a simulated one described as "ROWS × SAMPLES[, feature]"."""
    if name == "melanoma":
        return _real(data, "melanoma", ["patient", "treatment"])
    if name == "ChIP-seq":
        return _real(data, "chipseq", ["cell_line"])
    shape, _, feature = name.partition(", ")
    rows, samples = (int(part.replace(",", "")) for part in shape.split(" × "))
    rng = np.random.default_rng(0)
    problem = _simulated(rng, rows, samples, groups=21 if feature == "20 contrasts" else 2)
    if feature == "10% missing":
        problem.y[rng.random(problem.y.shape) < 0.1] = np.nan
    if feature == "weights":
        return replace(problem, weights=rng.lognormal(0, 0.5, problem.y.shape))
    return problem


def _real(data: Path, name: str, factors: list[str]) -> Problem:
    sheet = pd.read_csv(data / f"{name}_samples.tsv", sep="\t")
    y = pd.read_csv(data / f"{name}.tsv.gz", sep="\t")[sheet["sample"]].to_numpy()
    design = np.column_stack([np.ones(len(sheet)), pd.get_dummies(sheet[factors], drop_first=True)])
    return Problem(np.ascontiguousarray(y), design, np.eye(design.shape[1])[:, -1:])


def _simulated(rng: np.random.Generator, rows: int, samples: int, groups: int) -> Problem:
    """A falling trend, an inverse-χ² prior on 10 df, and effects in a tenth of the rows."""
    group = np.arange(samples) * groups // samples
    mean = rng.normal(8, 2, (rows, 1))
    sd = np.sqrt(np.exp(-0.3 * (mean - 4)) * 10 / rng.chisquare(10, (rows, 1)))
    effects = rng.normal(0, 2, (rows, groups)) * (rng.random((rows, 1)) < 0.1)
    y = mean + sd * (rng.standard_normal((rows, samples)) + effects[:, group])
    contrasts = np.eye(groups)[:, 1:] - np.eye(groups)[:, :1]
    return Problem(np.ascontiguousarray(y), np.eye(groups)[group], contrasts)
