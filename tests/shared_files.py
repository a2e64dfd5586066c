"""The public data and expected values, read in place from a folder beside the checkout."""

import os
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("PYLIMMATREND_SHARED", ROOT.parent / "shared"))

PROTEOMICS_PAIRS = [
    ("miR372", "ctrl"),
    ("miR519", "ctrl"),
    ("miR191", "ctrl"),
    ("miR372", "miR519"),
    ("miR372", "miR191"),
    ("miR519", "miR191"),
]
# The paper's design and contrasts for each data set.
ANALYSES = {
    "melanoma": ("~ patient + treatment", {"post_vs_pre": ("treatment", "post", "pre")}),
    "malaria": ("~ disease + ring", {"severe_vs_nonsevere": ("disease", "severe", "nonsevere")}),
    "chipseq": ("~ cell_line", {"GM12892_vs_GM12891": ("cell_line", "GM12892", "GM12891")}),
    "proteomics": (
        "~ 0 + condition",
        {f"{a}_vs_{b}": ("condition", a, b) for a, b in PROTEOMICS_PAIRS},
    ),
}
# The counts that the paper prints, by t_test, untrended_invchi2, untrended_npmle, reg_invchi2,
# reg_npmle, and joint_npmle or, for proteomics, stratified_npmle.
PUBLISHED = {
    ("melanoma", "post_vs_pre"): [2, 0, 0, 133, 76, 106],
    ("malaria", "severe_vs_nonsevere"): [13, 77, 11, 6, 6, 10],
    ("chipseq", "GM12892_vs_GM12891"): [0, 197, 2525, 4638, 4620, 5674],
    ("proteomics", "miR372_vs_ctrl"): [322, 503, 526, 570, 629, 644],
    ("proteomics", "miR519_vs_ctrl"): [573, 820, 863, 984, 1029, 1050],
    ("proteomics", "miR191_vs_ctrl"): [98, 160, 169, 184, 198, 207],
    ("proteomics", "miR372_vs_miR519"): [876, 1098, 1122, 1238, 1305, 1333],
    ("proteomics", "miR372_vs_miR191"): [661, 921, 943, 1008, 1079, 1113],
    ("proteomics", "miR519_vs_miR191"): [505, 699, 732, 816, 871, 907],
}


def shared_path(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{relative} is not in {SHARED}; set PYLIMMATREND_SHARED to its folder")
    return path


@cache
def load(name):
    """Return a data set's matrix, its sample sheet and its annotation columns."""
    table = pd.read_csv(shared_path(f"data/{name}.tsv.gz"), sep="\t", index_col=0)
    sheet = pd.read_csv(shared_path(f"data/{name}_samples.tsv"), sep="\t")
    samples = list(sheet["sample"])
    return table[samples], sheet, table.drop(columns=samples)


@cache
def paper_fit(name):
    """Return a data set's linear fit under the paper's design and contrasts."""
    import pylimmatrend as lt

    matrix, sheet, _ = load(name)
    design, contrasts = ANALYSES[name]
    return lt.contrasts_fit(lt.lm_fit(matrix, design, samples=sheet), contrasts)
