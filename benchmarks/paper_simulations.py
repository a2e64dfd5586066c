"""Rerun the simulations of Nandy, Ling and Ignatiadis (2026), and compare every cell with theirs.

    python benchmarks/paper_simulations.py --checkpoint paper.jsonl

It reads expected/simulations.tsv from the folder that PYLIMMATREND_SHARED names, by default
`shared` beside the checkout. The method manorm2 needs R and locfit.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd

from pylimmatrend import simulate

SHARED = Path(os.environ.get("PYLIMMATREND_SHARED", Path(__file__).resolve().parents[2] / "shared"))
# The authors' figures have four decimals, so a standard error printed as 0 may be this large.
ROUNDING = 5e-5


def compared(ours, published):
    """One row a cell, with the difference in combined standard errors."""
    both = ours.merge(published, on=["setting", "method"], suffixes=("", "_paper"))
    cells = []
    for measure in ("fdr", "power"):
        mine, theirs = both[measure], both[f"{measure}_paper"]
        error = np.hypot(both[f"{measure}_se"], both[f"{measure}_se_paper"].clip(lower=ROUNDING))
        cell = {"measure": measure, "ours": mine, "paper": theirs, "z": (mine - theirs) / error}
        cells.append(both[["setting", "method"]].assign(**cell))
    return pd.concat(cells, ignore_index=True)


def print_table_1(cells, names):
    """Percentages as a Markdown table: ours, with the paper's in brackets."""
    percent = (100 * cells[["ours", "paper"]]).map("{:.1f}".format)
    shown = cells.assign(text=percent["ours"] + " (" + percent["paper"] + ")")
    for measure in ("fdr", "power"):
        wide = shown[shown["measure"] == measure].pivot(
            index="method", columns="setting", values="text"
        )
        wide = wide.reindex([m for m in simulate.PAPER_METHODS if m in wide.index])[names]
        print(f"\n| {measure}, % | " + " | ".join(f"`{name}`" for name in names) + " |")
        print("|---" * (len(names) + 1) + "|")
        for method, row in wide.fillna("–").iterrows():
            print(f"| `{method}` | " + " | ".join(row) + " |")


def print_agreement(title, cells):
    z = cells["z"].abs()
    print(
        f"\n{title}: {len(cells)} cells; {(z > 2).sum()} beyond 2 combined standard errors, "
        f"{(z > 3).sum()} beyond 3; the largest is {z.max():.1f}."
    )
    if (z > 3).any():
        print(cells[z > 3].round(4).to_string(index=False))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--methods", nargs="+", default=simulate.PAPER_METHODS)
    parser.add_argument("--replicates", type=int, default=100, help="for Table 1")
    parser.add_argument("--other-replicates", type=int, default=20, help="for the 22 others")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--checkpoint")
    parser.add_argument("--cells", help="write every cell to this TSV file")
    args = parser.parse_args()

    published = pd.read_csv(SHARED / "expected" / "simulations.tsv", sep="\t")
    table_1 = simulate.settings("table1")
    others = [setting for setting in simulate.settings("paper") if setting not in table_1]
    options = {"seed": args.seed, "workers": args.workers, "checkpoint": args.checkpoint}
    first, rest = (
        compared(simulate.run(settings, args.methods, replicates=count, **options), published)
        for settings, count in ((table_1, args.replicates), (others, args.other_replicates))
    )
    print_table_1(first, [setting.name for setting in table_1])
    print_agreement("Table 1", first)
    print_agreement("The other settings", rest)
    if args.cells:
        pd.concat([first, rest]).to_csv(args.cells, sep="\t", index=False)


if __name__ == "__main__":
    main()
