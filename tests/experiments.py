"""Small simulated experiments for the tests."""

import numpy as np
import pandas as pd

import pylimmatrend as lt

B_VS_A = {"B_vs_A": ("group", "B", "A")}


def experiment(rows=600, groups="AAABBB", seed=0, changed=0.1):
    """A matrix with a variance trend and effects in its first rows, and its sheet."""
    rng = np.random.default_rng(seed)
    mean = rng.normal(8, 2, rows)
    sd = np.sqrt(np.exp(-0.3 * (mean - 4)) * 6 / rng.chisquare(6, rows))
    values = mean[:, None] + sd[:, None] * rng.standard_normal((rows, len(groups)))
    effect = np.where(np.arange(rows) < changed * rows, rng.normal(0, 6, rows) * sd, 0)
    values += effect[:, None] * (np.array(list(groups)) == "B")
    names = [f"{group}{index + 1}" for index, group in enumerate(groups)]
    matrix = pd.DataFrame(values, index=[f"g{index}" for index in range(rows)], columns=names)
    return matrix, pd.DataFrame({"sample": names, "group": list(groups)})


def with_holes(matrix, share=0.15, seed=1):
    return matrix.mask(np.random.default_rng(seed).random(matrix.shape) < share)


def fit_of(matrix, sheet, contrasts=B_VS_A, design="~ group", **options):
    return lt.contrasts_fit(lt.lm_fit(matrix, design, samples=sheet, **options), contrasts)
