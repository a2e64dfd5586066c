from functools import cache

import numpy as np
import pandas as pd
import pytest

import pylimmatrend as lt
from tests.shared_files import ANALYSES, paper_fit, shared_path

# Bins, grid size, the FDR level and the number of discoveries in the paper.
PUBLISHED = {
    "melanoma": (50, 50, 0.05, 106),
    "malaria": (50, 50, 0.05, 10),
    "chipseq": (100, 30, 0.0001, 5674),
}


@cache
def on_the_published_grid(name):
    return lt.ebayes(paper_fit(name), lt.JointNPMLE(*PUBLISHED[name][:2], quantiles=(0.10, 0.99)))


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_discoveries_are_the_papers(name):
    result, (*_, alpha, count) = on_the_published_grid(name), PUBLISHED[name]
    assert result.prior.certificate.gap <= 1e-6
    assert (result.adj_p_value.to_numpy() <= alpha).sum() == pytest.approx(count, rel=0.005, abs=1)


def test_the_p_values_are_the_authors():
    expected = pd.read_csv(shared_path("expected/melanoma_p.tsv.gz"), sep="\t")["joint_npmle"]
    found = on_the_published_grid("melanoma").log10_p_value.to_numpy()[:, 0]
    assert np.abs(found - np.log10(expected))[expected > 1e-4].max() <= 0.005


@pytest.mark.parametrize("name", ANALYSES)
def test_the_default_grid_converges(name):
    certificate = lt.ebayes(paper_fit(name), "joint_npmle").prior.certificate
    assert certificate.solver == "newton"
    assert certificate.gap <= 1e-6
