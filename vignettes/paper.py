# %% [markdown]
# # Reproducing the paper
#
# Nandy, Ling and Ignatiadis (2026), *How does limma-trend work?*, count the discoveries of six
# methods in four studies, and measure false discoveries by simulation. This page repeats both.
#
# > **Data.** The real studies are melanoma RNA-seq (Goswami et al. 2018, GEO GSE114716), malaria
# > RNA-seq (Tonkin-Hill et al. 2018), ChIP-seq (Tu et al. 2021) and proteomics (Zhu et al. 2020,
# > PRIDE PXD004163), as prepared in <https://github.com/wyling01/limma-trend-partially-bayes>. To
# > use them, set `PYLIMMATREND_DATA` to a folder with each study's matrix and sheet, exported as
# > `vignettes/README.md` describes. Otherwise studies of the same designs are simulated, and the
# > published counts do not apply.
#
# ## The methods
#
# | Here | In the paper's table | The prior on the variance |
# |---|---|---|
# | `t_test` | t-test | none |
# | `limma` | Untrended Invχ² | inverse-χ² |
# | `untrended_npmle` | Untrended NPMLE | learned |
# | `limma_trend` | Regression Invχ² | inverse-χ², around a trend |
# | `reg_npmle` | Regression NPMLE | learned, around a trend |
# | `joint` | Joint NPMLE | learned, with a shape that follows the covariate |

# %%
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from study_files import IS_REAL, study_files

import pylimmatrend as lt

names = ["t_test", "limma", "untrended_npmle", "limma_trend", "reg_npmle"]
methods = {name: name for name in names}


def fit_study(name, design, contrasts):
    matrix_file, sheet_file = study_files(name)
    sheet = lt.read_samples(sheet_file)
    y = lt.read_matrix(matrix_file, sheet)
    return lt.contrasts_fit(lt.lm_fit(y, design, samples=sheet), contrasts)


# %% [markdown]
# ## RNA-seq and ChIP-seq
#
# The published results used a grid for the joint prior that spans the 10% to 99% quantiles of the
# variances around the trend. That is narrower than the grid in the paper's text, which is our
# default, so it is set here.

# %%
melanoma = fit_study(
    "melanoma", "~ patient + treatment", {"melanoma": ("treatment", "post", "pre")}
)
malaria = fit_study("malaria", "~ disease + ring", {"malaria": ("disease", "severe", "nonsevere")})
chipseq = fit_study("chipseq", "~ cell_line", {"chipseq": ("cell_line", "GM12892", "GM12891")})

rna_joint = lt.JointNPMLE(bins=50, grid_size=50, quantiles=(0.1, 0.99))
chip_joint = lt.JointNPMLE(bins=100, grid_size=30, quantiles=(0.1, 0.99))
comparisons = [
    lt.compare(melanoma, methods | {"joint": rna_joint}),
    lt.compare(malaria, methods | {"joint": rna_joint}),
    lt.compare(chipseq, methods | {"joint": chip_joint}, alpha=0.0001),
]

# %% [markdown]
# The paper's kinds of figure, for the melanoma study: the trends, the fit to the variances, the
# priors around the trend, and the joint prior.

# %%
results = comparisons[0].results
trended = [results["limma_trend"], results["reg_npmle"], results["joint"]]
_, panels = plt.subplots(2, 2, figsize=(10, 8), layout="constrained")
lt.plot.trend(trended, ax=panels[0, 0])
lt.plot.marginal(trended, ax=panels[0, 1])
lt.plot.prior(results["reg_npmle"], ax=panels[1, 0])
lt.plot.prior_2d(results["joint"], ax=panels[1, 1])
plt.show()

# %% [markdown]
# ## Proteomics
#
# The covariate is the peptide count. In place of the joint prior, the paper learns one prior for
# each range of counts; `edges` are the ranges' lower bounds.

# %%
pairs = [(mimic, "ctrl") for mimic in ["miR372", "miR519", "miR191"]]
pairs += combinations(["miR372", "miR519", "miR191"], 2)
contrasts = {f"{a}-{b}": ("condition", a, b) for a, b in pairs}
proteomics = fit_study("proteomics", "~ 0 + condition", contrasts)

log_peptides = np.log2(proteomics.annotations["peptides"] + 1)
edges = np.array([*range(1, 13), 14, 17, 21, 26, 31, 46])
stratified = lt.StratifiedNPMLE(edges=np.log2(edges + 1))
comparisons.append(lt.compare(proteomics, methods | {"joint": stratified}, covariate=log_peptides))

# %% [markdown]
# ## The discoveries
#
# The FDR is 0.05, or 0.0001 for ChIP-seq.

# %%
ours = pd.concat([each.discoveries.T for each in comparisons])
print(ours)

# %% [markdown]
# These are the counts that the paper prints. On the real data, they are subtracted from ours.

# %%
published = {
    "melanoma": [2, 0, 0, 133, 76, 106],
    "malaria": [13, 77, 11, 6, 6, 10],
    "chipseq": [0, 197, 2525, 4638, 4620, 5674],
    "miR372-ctrl": [322, 503, 526, 570, 629, 644],
    "miR519-ctrl": [573, 820, 863, 984, 1029, 1050],
    "miR191-ctrl": [98, 160, 169, 184, 198, 207],
    "miR372-miR519": [876, 1098, 1122, 1238, 1305, 1333],
    "miR372-miR191": [661, 921, 943, 1008, 1079, 1113],
    "miR519-miR191": [505, 699, 732, 816, 871, 907],
}
if IS_REAL:
    print(ours - pd.DataFrame(published, index=ours.columns).T)
else:
    print("These data are simulated, so there is nothing to compare.")

# %% [markdown]
# On the real data, expect zeros in the first five columns, and small differences in the last. For
# three proteomics contrasts, the authors' own saved priors give 1049, 1336 and 901 where the paper
# prints 1050, 1333 and 907. For ChIP-seq our joint count is a few short of the paper's.
#
# ## The simulations
#
# In the paper's four main settings the truth is known, so false discoveries can be counted. In the
# two `twopoint` settings, half the genes have ten times the variance of the rest, which limma's
# prior cannot describe. The `oracle` is given the true prior. This part reads no files.

# %%
simulated_methods = ["t_test", "limma_trend", "reg_npmle", "oracle"]
table = lt.simulate.run("table1", simulated_methods, replicates=20, workers=1)
print(table.pivot(index="setting", columns="method", values="fdr").round(3))

_, (top, bottom) = plt.subplots(2, 1, figsize=(8, 6.5), layout="constrained")
lt.plot.simulation(table, "fdr", ax=top)
lt.plot.simulation(table, "power", ax=bottom)
plt.show()

# %% [markdown]
# `reg_invchi2` is limma-trend. Where its prior is wrong it exceeds the 5% target a little, and
# `reg_npmle` does not. Where its prior is right, in the other two settings, learning the prior
# costs next to no power.
#
# The paper has 26 settings, nine methods and 100 replicates. To run them all, which takes much
# longer and needs R for MAnorm2: `pylimmatrend simulate paper --method paper -o simulations.tsv`.
