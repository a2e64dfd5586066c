"""A small simulated experiment, the same on every run."""

import numpy as np
import pandas as pd

N_GENES, N_CHANGED = 3000, 240


def example_tables(seed: int = 1) -> dict[str, pd.DataFrame]:
    """Return the log2 matrix, the counts and the sheet, by the names of their files."""
    rng = np.random.default_rng(seed)
    sheet = pd.DataFrame(
        {
            "sample": [f"{group}_{n}" for group in ("control", "treated") for n in (1, 2, 3, 4)],
            "group": ["control"] * 4 + ["treated"] * 4,
            "batch": ["b1", "b2"] * 4,
        }
    )
    level = rng.normal(8, 2, N_GENES)
    # Variance falls with the level, and one gene in five is far noisier than its peers: a mixture
    # that limma's single inverse-χ² prior cannot follow.
    noisy = rng.random(N_GENES) < 0.2
    sd = (0.1 + 0.3 / (1 + np.exp(level - 6.5))) * np.where(noisy, 3.0, 1.0)
    effect = np.zeros(N_GENES)
    changed = rng.choice(N_GENES, N_CHANGED, replace=False)
    effect[changed] = rng.choice([-1, 1], N_CHANGED) * rng.uniform(0.5, 2, N_CHANGED)
    batch = np.tile(rng.normal(0, 0.05, (N_GENES, 2)), 4)
    treated = np.where(sheet["group"] == "treated", 0.5, -0.5)
    noise = sd[:, None] * rng.standard_normal((N_GENES, len(sheet)))
    values = level[:, None] + np.outer(effect, treated) + batch + noise

    genes = pd.Index([f"gene{n:04d}" for n in range(1, N_GENES + 1)], name="gene")
    matrix = pd.DataFrame(values.round(4), index=genes, columns=list(sheet["sample"]))
    depth = rng.uniform(0.7, 1.4, len(sheet))
    counts = pd.DataFrame(rng.poisson(depth * 2**values), index=genes, columns=matrix.columns)
    matrix["peptides"] = 1 + rng.poisson(2 ** ((level - 3) / 2))
    return {
        "example_matrix.tsv": matrix,
        "example_counts.tsv": counts,
        "example_samples.tsv": sheet,
    }
