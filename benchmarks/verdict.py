"""How often the verdict on limma's prior is right, on simulated data.

python -m benchmarks.verdict [--runs 100] [--seed 2026]
"""

from __future__ import annotations

import argparse
import warnings

import pylimmatrend as lt

# Each setting, and whether limma's prior is true in it.
SETTINGS = {
    "invchi2_flat_K6": True,
    "invchi2_trend_K6": True,
    "dirac_flat_K6": True,
    "twopoint_flat_K6": False,
}


def says_adequate(setting: str, seed: int) -> bool:
    matrix, samples, _ = lt.simulate.draw(setting, seed=seed)
    fit = lt.contrasts_fit(
        lt.lm_fit(matrix, "~ group", samples=samples), ("group", "treated", "control")
    )
    return bool(lt.ebayes(fit).diagnostics.limma_adequate)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", lt.PyLimmaTrendWarning)
    print("| Setting | limma's prior | Runs that call it adequate |\n|---|---|---|")
    for setting, is_true in SETTINGS.items():
        seeds = range(arguments.seed, arguments.seed + arguments.runs)
        count = sum(says_adequate(setting, seed) for seed in seeds)
        truth = "true" if is_true else "false"
        print(f"| `{setting}` | {truth} | {count} of {arguments.runs} |", flush=True)


if __name__ == "__main__":
    main()
