"""The paper's discoveries and p-values on its four data sets."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pylimmatrend as lt
from tests.shared_files import PUBLISHED, load, paper_fit, shared_path

METHODS = ["t_test", "untrended_invchi2", "untrended_npmle", "reg_invchi2", "reg_npmle"]
PEPTIDE_EDGES = [*range(1, 13), 14, 17, 21, 26, 31, 46]
# Under the authors' saved priors; the paper prints 1050, 1333 and 907 for three of them.
STRATIFIED = [644, 1049, 207, 1336, 1113, 901]


@cache
def result_of(name, method):
    if name != "proteomics":
        return lt.ebayes(paper_fit(name), method)
    peptides = load(name)[2]["peptides"]
    if method == "stratified_npmle":
        return lt.ebayes(paper_fit(name), lt.StratifiedNPMLE(PEPTIDE_EDGES), covariate=peptides)
    return lt.ebayes(paper_fit(name), method, covariate=np.log2(peptides + 1))


@pytest.mark.parametrize(("name", "contrast"), PUBLISHED)
def test_the_published_discoveries(name, contrast):
    alpha = 1e-4 if name == "chipseq" else 0.05
    counts = [(result_of(name, method).adj_p_value[contrast] <= alpha).sum() for method in METHODS]
    assert counts == PUBLISHED[name, contrast][: len(METHODS)]


def test_the_published_stratified_discoveries():
    counts = (result_of("proteomics", "stratified_npmle").adj_p_value <= 0.05).sum().to_numpy()
    assert (np.abs(counts - STRATIFIED) <= np.maximum(1, 0.005 * np.array(STRATIFIED))).all()


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name in ("melanoma", "proteomics") for method in METHODS]
    + [("proteomics", "stratified_npmle")],
)
def test_the_authors_p_values(name, method):
    expected = pd.read_csv(shared_path(f"expected/{name}_p.tsv.gz"), sep="\t")[method].to_numpy()
    ours = result_of(name, method).p_value.to_numpy()[:, 0]
    if "npmle" in method:
        # Below 1e-4 the authors' interior-point solver leaves mass that dominates the tail.
        kept = expected > 1e-4
        assert_allclose(np.log10(ours[kept]), np.log10(expected[kept]), atol=0.005, rtol=0)
    else:
        assert_allclose(ours, expected, rtol=1e-7)


@pytest.mark.parametrize("name", ["melanoma", "malaria", "chipseq", "proteomics"])
@pytest.mark.parametrize("method", ["untrended_npmle", "reg_npmle", "stratified_npmle"])
def test_every_fit_is_certified(name, method):
    assert result_of(name, method).prior.certificate.gap <= 1e-6
