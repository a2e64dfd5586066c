# %% [markdown]
# # RNA-seq from counts
#
# Which genes change in the CD4⁺ T cells of four melanoma patients after ipilimumab? This page
# starts from raw counts, and goes on to explain why limma-trend's list differs from ours.
#
# > **Data.** The real counts are those of Goswami et al. (2018): the workbook
# > `GSE114716_raw.counts.hs.xlsx` of GEO GSE114716, also kept in
# > <https://github.com/wyling01/limma-trend-partially-bayes>. To use them, set `PYLIMMATREND_DATA`
# > to a folder with that file, renamed `melanoma_counts.xlsx`, and the sheet
# > `melanoma_counts_samples.tsv` that `vignettes/README.md` prints. Otherwise counts are simulated.
#
# ## Read the counts

# %%
import matplotlib.pyplot as plt
from study_files import study_files

import pylimmatrend as lt

counts_file, sheet_file = study_files("melanoma_counts")
sheet = lt.read_samples(sheet_file)
counts = lt.read_matrix(counts_file, sheet)
print(sheet, counts.tail(7).astype(int), sep="\n\n")

# %% [markdown]
# There are two traps here. The rows that start with `__` are not genes: they are the reads that
# HTSeq could not assign. And the patients are numbered, so a formula would take `patient` for a
# quantity, like a dose. `factor(patient)` makes it a label.
#
# ## Filter and normalise
#
# `log_cpm` takes edgeR's usual steps, without R: it drops the genes with too few reads, evens out
# the libraries by TMM, and gives log2 counts per million. A *notice* says what was done to the
# data. A *warning* asks you to check something.

# %%
design = "~ factor(patient) + treatment"
y = lt.log_cpm(counts, design, samples=sheet)

contrast = {"post_vs_pre": ("treatment", "post", "pre")}
fit = lt.contrasts_fit(lt.lm_fit(y, design, samples=sheet), contrast)
result = lt.ebayes(fit)
print(result)

# %% [markdown]
# ## Look at the variances
#
# Left: genes with few reads are noisier. That is the *trend*, which both methods allow for. Right:
# the two priors on how far a gene's true variance lies from the trend. limma's is one smooth hump.
# The learned prior puts its weight wherever the data ask. Read its stems as a whole: they are not
# classes of genes.

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
lt.plot.trend(result, ax=left)
lt.plot.prior(result, ax=right)
plt.show()

# %% [markdown]
# Each prior predicts how the observed variances should be spread, so it can be checked. Left: the
# predictions over the histogram. Small p-values depend on the tails, which the right panel
# magnifies: a prior that fits stays near 1.

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
lt.plot.marginal(result, ax=left)
lt.plot.calibration(result, ax=right)
plt.show()
print(result.diagnostics)

# %% [markdown]
# ## Why the lists differ
#
# The methods see the same fold changes. They differ in how large a change they ask of a gene with a
# given variance, so they disagree on genes near the cut-off, which the left panel colours. In the
# table, the diagonal is each method's number of discoveries, and the other cells are the numbers
# that two methods share.

# %%
comparison = lt.compare(fit, ["limma_trend", "reg_npmle", "smooth_npmle"])
print(comparison.overlaps())

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
lt.plot.disagreements(result, ax=left)
lt.plot.ma(result, ax=right)
plt.show()

# %% [markdown]
# ## How large are the changes?
#
# Go on with the recommended method. Its 95% intervals come from the same prior as its p-values.

# %%
final = lt.ebayes(fit, result.diagnostics.recommended)
print(final.top_table(n=5, confint=True)[["log_fc", "ci_lower", "ci_upper", "adj_p_value"]])

# %% [markdown]
# To keep only the larger changes, do not filter the list by `log_fc`, which voids its FDR. Test
# against the threshold. Here it is 0.25 on the log2 scale, a change of about 20%.

# %%
print(final.treat(lfc=0.25))

# %% [markdown]
# ## Matching the paper
#
# Nandy, Ling and Ignatiadis (2026) kept HTSeq's summary rows among the genes. That changes the
# library sizes, and with them the filter and the discoveries. To do as they did:

# %%
as_published = lt.log_cpm(counts, design, samples=sheet, keep_summary_rows=True)
fit = lt.contrasts_fit(lt.lm_fit(as_published, design, samples=sheet), contrast)
print(lt.compare(fit, ["limma_trend", "reg_npmle"]))
