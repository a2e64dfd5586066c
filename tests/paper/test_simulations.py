"""A small seeded part of the paper's simulations; benchmarks/paper_simulations.py runs them all."""

import numpy as np
import pandas as pd
import pytest

from pylimmatrend import simulate
from tests.requirements import require_r
from tests.shared_files import shared_path

QUICK = [name for name in simulate.PAPER_METHODS if name not in ("joint_npmle", "manorm2")]


@pytest.fixture(scope="module")
def published():
    table = pd.read_csv(shared_path("expected/simulations.tsv"), sep="\t")
    return table.set_index(["setting", "method"])


def assert_agrees(published, settings, methods, replicates):
    ours = simulate.run(settings, methods, replicates=replicates, workers=1)
    ours = ours.set_index(["setting", "method"])
    theirs = published.loc[ours.index]
    for measure in ("fdr", "power"):
        # A few replicates say little of their own spread, so the authors' 100 supply it. Theirs
        # is rounded to 4 decimals. Four standard errors allow for the hundreds of cells.
        error = (theirs[f"{measure}_se"] + 5e-5) * np.sqrt(1 + theirs["replicates"] / replicates)
        z = (ours[measure] - theirs[measure]) / error
        assert (z.abs() < 4).all(), z[~(z.abs() < 4)]


def test_the_settings_have_the_published_names(published):
    assert {each.name for each in simulate.settings("paper")} == set(published.index.levels[0])


def test_table_1(published):
    assert_agrees(published, "table1", QUICK, 25)


def test_every_setting(published):
    assert_agrees(published, "paper", ["oracle", "reg_invchi2", "reg_npmle"], 5)


def test_the_joint_prior(published):
    assert_agrees(published, ["twopoint_flat_K6", "unbalanced"], "joint_npmle", 3)


def test_manorm2_fails_on_the_unbalanced_design_as_published(published):
    require_r("locfit")
    assert_agrees(published, "unbalanced", "manorm2", 4)
