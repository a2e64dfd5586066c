"""Error rates and power on the stress settings: the tables of docs/validity.md.

    python benchmarks/stress.py --checkpoints stress_runs --malaria ../shared/data

A run that is interrupted resumes from that folder. The method limma_robust needs R and limma.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import pylimmatrend as lt

ALPHA = 0.05
SMOOTH = "smooth_npmle"
MAIN_METHODS = ("reg_invchi2", "reg_npmle", SMOOTH)
SPLITS = 200
TITLES = {
    "reg_invchi2": "limma-trend",
    "limma_robust": "robust limma",
    "reg_npmle": "`reg_npmle`",
    "joint_npmle": "`joint_npmle`",
    SMOOTH: "`smooth_npmle`",
}
LAWS = {
    "invchi4": "inverse-χ², 4 df",
    "invchi10": "inverse-χ², 10 df",
    "lognormal": "log-normal",
    "twopoint": "two-point",
    "outliers": "2% outliers",
    "widening": "widening",
    "constant": "constant",
    "threepoint": "three-point: 0.1, 1, 5",
    "lognormal15": "log-normal, sd 1.5",
    "invchi2": "inverse-χ², 2 df",
    "common": "5% outliers at 10 times",
    "rare": "0.5% outliers at 100 times",
}
# Laws that are not among the six on which smooth_npmle's constants were tuned.
OTHER_LAWS = {
    "constant": lt.simulate.PointMasses(),
    "threepoint": lt.simulate.PointMasses((0.1, 1, 5)),
    "lognormal15": lt.simulate.LogNormal(1.5),
    "invchi2": lt.simulate.InvChi2(2),
    "common": lt.simulate.InvChi2(10, outliers=0.05, outlier_factor=10),
    "rare": lt.simulate.InvChi2(10, outliers=0.005, outlier_factor=100),
}


class Part(NamedTuple):
    """The 18 settings of one variant and one percentage of true effects."""

    variant: str
    percent: float
    replicates: int
    draws: int = 50
    methods: tuple[str, ...] = MAIN_METHODS


PARTS = (
    Part("n10000", 0, 150),
    Part("n10000", 0.1, 100),
    Part("n10000", 1, 40),
    Part("n10000", 10, 40, draws=20),
    Part("otherlaws", 0, 100),
    Part("otherlaws", 10, 20, draws=20),
    Part("n2000", 0, 60),
    Part("n2000", 10, 40, draws=20),
    Part("n500", 0, 100),
    Part("n500", 10, 40, draws=20),
    Part("missing", 0, 40),
    Part("missing", 10, 10, draws=20),
    # Heavy tails tie a row's effect to its variance, so each draw needs a prior of its own.
    Part("heavytails", 0, 40, draws=1),
    Part("heavytails", 10, 10, draws=1),
    Part("correlated", 0, 40),
    Part("correlated", 10, 20, draws=20),
    Part("onemodule", 0, 20),
    Part("onemodule", 10, 20, draws=20),
    # The slower peers get the first 40 of the same data sets.
    Part("n10000", 0, 40, methods=("limma_robust", "joint_npmle")),
    Part("n10000", 0.1, 40, methods=("limma_robust",)),
    Part("n10000", 1, 40, methods=("limma_robust",)),
    Part("n10000", 10, 40, draws=20, methods=("limma_robust",)),
)


def settings_of(part):
    """The named settings; "onemodule" is "correlated" with all rows in the same module."""
    if part.variant == "otherlaws":
        return [
            replace(setting, name=setting.name.replace("lognormal", name), prior=law)
            for name, law in OTHER_LAWS.items()
            for setting in lt.simulate.settings(f"stress_lognormal_*_pct{part.percent}_n10000")
        ]
    if part.variant != "onemodule":
        return lt.simulate.settings(f"stress_*_pct{part.percent}_{part.variant}")
    return [
        replace(setting, name=setting.name.replace("correlated", "onemodule"), modules=1)
        for setting in settings_of(part._replace(variant="correlated"))
    ]


def run(part, args):
    """The tidy table of one part, with rates in percent."""
    checkpoint = None
    if args.checkpoints:
        args.checkpoints.mkdir(parents=True, exist_ok=True)
        checkpoint = args.checkpoints / f"{part.variant}_pct{part.percent}.jsonl"
    table = lt.simulate.run(
        settings_of(part),
        part.methods,
        replicates=args.replicates or part.replicates,
        draws=part.draws,
        alpha=ALPHA,
        seed=args.seed,
        workers=args.workers,
        checkpoint=checkpoint,
    )
    table["exceeds"] = table["fdr"] - 2 * table["fdr_se"] > ALPHA
    table[table.filter(regex="^(fdr|power|any_false)").columns] *= 100
    law = table["setting"].str.split("_").str[1]
    return table.assign(variant=part.variant, percent=part.percent, law=law)


def real_splits(folder, seed):
    """Discoveries between two random triples of patients from the same group, where none is due."""
    matrix = pd.read_csv(folder / "malaria.tsv.gz", sep="\t", index_col=0)
    sheet = pd.read_csv(folder / "malaria_samples.tsv", sep="\t")
    design = pd.DataFrame({"mean": 1.0, "split": np.repeat([0.0, 1.0], 3)})
    rng, cells = np.random.default_rng(seed), {}
    warnings.simplefilter("ignore", lt.PyLimmaTrendWarning)
    for group, samples in sheet.groupby("disease")["sample"]:
        splits = [matrix[rng.choice(samples, 6, replace=False)].to_numpy() for _ in range(SPLITS)]
        fits = [lt.contrasts_fit(lt.lm_fit(y, design), {"split": [0, 1]}) for y in splits]
        row = cells[f"{group}, {len(samples)} patients"] = {}
        for method in MAIN_METHODS:
            found = np.array(
                [sum(lt.ebayes(f, method).adj_p_value["split"] <= ALPHA) for f in fits]
            )
            row[method] = f"{100 * np.mean(found > 0):.1f} ({found.max():,})"
    return cells


def print_markdown(title, corner, cells):
    """Print {row label: {method: text}} as a table."""
    methods = [method for method in TITLES if any(method in row for row in cells.values())]
    print(f"\n{title}\n\n| {corner} | " + " | ".join(TITLES[method] for method in methods) + " |")
    print("|---" * (len(methods) + 1) + "|")
    for label, row in cells.items():
        print(f"| {label} | " + " | ".join(row.get(method, "–") for method in methods) + " |")


def marked(value, exceeds):
    return f"**{value:.1f}**" if exceeds else f"{value:.1f}"


def by_law(table, measure):
    """One row a law; a cell holds the three df, in bold where the FDR is exceeded."""
    cells = {title: {} for law, title in LAWS.items() if law in set(table["law"])} | {"Mean": {}}
    for method, rows in table.groupby("method"):
        for law, three in rows.sort_values("df_residual").groupby("law"):
            cells[LAWS[law]][method] = " / ".join(map(marked, three[measure], three["exceeds"]))
        cells["Mean"][method] = f"{rows[measure].mean():.1f}"
    return cells


def summary(table):
    """One row a part; a cell holds the mean FDR, the worst, and the mean power."""
    cells = {}
    for (variant, percent, method), rows in table.groupby(
        ["variant", "percent", "method"], sort=False
    ):
        worst = marked(rows["fdr"].max(), rows["exceeds"].any())
        power = f"; {rows['power'].mean():.1f}" if percent else ""
        text = f"{rows['fdr'].mean():.1f} ({worst}){power}"
        cells.setdefault(f"`{variant}`, {percent:g}%", {})[method] = text
    return cells


def print_margins(table):
    """For each part, where smooth_npmle errs most, and where it trails a valid peer most."""
    print()
    for (variant, percent), rows in table.groupby(["variant", "percent"], sort=False):
        ours = rows[rows["method"] == SMOOTH].set_index("setting")
        if ours.empty:
            continue
        worst = ours.loc[ours["fdr"].idxmax()]
        print(
            f"{variant}, {percent:g}%: FDR exceeded in {ours['exceeds'].sum()} of {len(ours)}; "
            f"worst {worst['fdr']:.1f} ± {worst['fdr_se']:.1f} in {worst.name}"
        )
        peers = rows[rows["method"].isin(["reg_invchi2", "reg_npmle"]) & ~rows["exceeds"]]
        lead = (ours["power"] - peers.groupby("setting")["power"].max()).dropna()
        if len(lead):
            print(
                f"    power, less the better valid peer's: {lead.min():+.1f} in {lead.idxmin()} "
                f"to {lead.max():+.1f} in {lead.idxmax()}"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--methods", nargs="+", default=list(TITLES), choices=list(TITLES))
    variants = list(dict.fromkeys(part.variant for part in PARTS))
    parser.add_argument("--variants", nargs="+", default=variants, choices=variants)
    parser.add_argument("--replicates", type=int, help="in place of each part's own number")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--checkpoints", type=Path, help="a folder to resume from")
    parser.add_argument("--cells", help="write every cell and its standard error to this TSV file")
    parser.add_argument("--malaria", type=Path, help="the folder that holds malaria.tsv.gz")
    args = parser.parse_args()

    parts = [
        part._replace(methods=tuple(method for method in part.methods if method in args.methods))
        for part in PARTS
        if part.variant in args.variants
    ]
    table = pd.concat([run(part, args) for part in parts if part.methods], ignore_index=True)
    if args.cells:
        table.to_csv(args.cells, sep="\t", index=False)

    full_size = table[table["variant"].isin(["n10000", "otherlaws"])]
    for (_, percent), rows in full_size.groupby(["variant", "percent"]):
        for measure in ("fdr", "power") if percent else ("fdr",):
            title = f"{measure} at 2 / 4 / 8 df, with {percent:g}% true effects"
            print_markdown(title, "Variances", by_law(rows, measure))
    print_markdown("Mean FDR (worst); mean power", "Data, true effects", summary(table))
    print_margins(table)
    if args.malaria:
        title = "Splits with any discovery, % (the most discoveries in one)"
        print_markdown(title, "Group", real_splits(args.malaria, args.seed))


if __name__ == "__main__":
    main()
