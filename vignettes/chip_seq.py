# %% [markdown]
# # ChIP-seq: MAnorm2 and unbalanced designs
#
# Where does the H3K4me3 mark differ between the cell lines GM12891 and GM12892, with three
# replicates of each? This page sets our test beside MAnorm2's, which was made for such data. It
# then shows a design in which MAnorm2 makes too many false discoveries.
#
# > **Data.** The real study is that of Tu et al. (2021), doi:10.1101/gr.262675.120, as prepared in
# > <https://github.com/wyling01/limma-trend-partially-bayes>. To use it, set `PYLIMMATREND_DATA` to
# > a folder with `chipseq.tsv.gz` and `chipseq_samples.tsv`, exported as `vignettes/README.md`
# > describes. Otherwise a study of the same design is simulated.
#
# ## Test the intervals
#
# The matrix holds normalised log2 read counts, one row a genomic interval. If you have raw counts
# and peak calls, `lt.r.ma_normalize` gives you such a matrix. Two cell lines differ in many places,
# so the FDR is set at a strict 0.0001.

# %%
import matplotlib.pyplot as plt
from study_files import study_files

import pylimmatrend as lt

matrix_file, sheet_file = study_files("chipseq")
sheet = lt.read_samples(sheet_file)
y = lt.read_matrix(matrix_file, sheet)

alpha = 0.0001
fit = lt.lm_fit(y, "~ cell_line", samples=sheet)
fit = lt.contrasts_fit(fit, [("cell_line", "GM12892", "GM12891")])
result = lt.ebayes(fit)
print(result.summary(alpha), result.diagnostics, sep="\n\n")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
lt.plot.trend(result, ax=left)
lt.plot.ma(result, alpha=alpha, ax=right)
plt.show()

# %% [markdown]
# For a list to publish, follow the verdict, as in the quick start. This page stays with the
# default, `reg_npmle`.
#
# ## The MAnorm2 baseline
#
# MAnorm2's test needs R, its package locfit, and pylimmatrend's `r` extra. Without them, this page
# goes on with the other methods.

# %%
try:
    print(lt.r.manorm2(y, "cell_line", samples=sheet).summary(alpha))
    baselines = ["manorm2", "limma_trend"]
except lt.RError as error:
    print("MAnorm2 is left out.", error)
    baselines = ["limma_trend"]

# %% [markdown]
# `joint_npmle` lets the whole prior change with the intensity, and not only its centre. The right
# panel shows that prior. The left one shows at which intensities each method makes its discoveries.

# %%
comparison = lt.compare(fit, [*baselines, "reg_npmle", "joint_npmle"], alpha=alpha)
print(comparison.overlaps())

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
lt.plot.discoveries(comparison, ax=left)
lt.plot.prior_2d(comparison.results["joint_npmle"], ax=right)
plt.show()

# %% [markdown]
# The diagonal of the table is each method's number of discoveries; the other cells are shared ones.
# A longer list is not a better one unless its FDR holds, and to check that takes a known truth. So
# the rest of this page is always simulated.
#
# ## The trap: groups of unequal size
#
# Every method here looks up an interval's likely variance from its intensity. That is fair only if
# the noise in the intensity is unrelated to the noise in the fold change.
#
# limma-trend and pylimmatrend use the average of all samples, for which this holds. MAnorm2 uses
# the midpoint of the two group means. With equal groups the two are the same. With 2 samples
# against 10, the small group's noise moves the midpoint and the fold change together. Here are
# intervals with no true change:

# %%
values, _, truth = lt.simulate.draw("unbalanced", seed=1)
unchanged = truth["is_null"]
noise = values.sub(truth["mean"], axis=0).div(truth["variance"] ** 0.5, axis=0)[unchanged]
treated, control = (noise.filter(like=name).mean(axis=1) for name in ["treated", "control"])
intensities = {
    "Average of all samples": noise.mean(axis=1),
    "Midpoint of the group means": (treated + control) / 2,
}

_, panels = plt.subplots(1, 2, figsize=(10, 4), sharex=True, sharey=True, layout="constrained")
for panel, (name, intensity) in zip(panels, intensities.items(), strict=True):
    panel.plot(intensity, treated - control, ".", markersize=2, alpha=0.4)
    panel.set_title(f"{name}: correlation {intensity.corr(treated - control):.2f}")
    panel.set(xlabel="Noise in the intensity (SD)", ylabel="Noise in the fold change (SD)")
plt.show()

# %% [markdown]
# An interval that rises by chance in the small group also seems more intense to MAnorm2. Where the
# variance falls steeply with the intensity, it is given too small a variance, and so too small a
# p-value. The `unbalanced` setting of Nandy, Ling and Ignatiadis (2026) has such a trend. The
# target FDR is 5%.

# %%
table = lt.simulate.run("unbalanced", [*baselines, "reg_npmle"], replicates=4, workers=1)
print(table.set_index("method")[["fdr", "fdr_se", "power", "power_se"]].round(3))

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
lt.plot.simulation(table, "fdr", by="setting", ax=left)
lt.plot.simulation(table, "power", by="setting", ax=right)
plt.show()

# %% [markdown]
# `reg_invchi2` is limma-trend. Four replicates keep this page quick; raise `replicates` for
# narrower error bars. With unequal groups, use a method that takes the average of all samples, such
# as limma-trend or `reg_npmle`.
