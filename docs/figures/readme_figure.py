"""Draw the README's figure from simulated data: python docs/figures/readme_figure.py

The setting is the paper's two-point one, with a trend: half of the features are ten times as
variable as the rest, a shape that limma's prior cannot take. It runs in under a minute.
"""

from pathlib import Path

from matplotlib.figure import Figure

import pylimmatrend as lt


def draw(replicates: int = 100) -> Figure:
    figure = Figure(figsize=(10.5, 3.6), layout="constrained")
    variances, errors, power = figure.subplots(1, 3, width_ratios=(1.25, 1, 1))

    matrix, samples, _ = lt.simulate.draw("twopoint_trend_K10")
    fit = lt.lm_fit(matrix, "~ group", samples=samples)
    result = lt.ebayes(lt.contrasts_fit(fit, {"effect": ("group", "treated", "control")}))
    lt.plot.marginal({"learned prior": result, "limma-trend": result.limma_trend}, ax=variances)
    variances.set(ylabel="Density", yticks=[])

    methods = {"learned prior": "reg_npmle", "limma-trend": "limma_trend"}
    table = lt.simulate.run("twopoint_trend_*", methods, replicates=replicates, workers=1)
    table["Samples per group"] = table["df_residual"] // 2 + 1
    lt.plot.simulation(table, "fdr", by="Samples per group", ax=errors)
    lt.plot.simulation(table, "power", by="Samples per group", ax=power)
    errors.annotate("target", (-0.45, 0.05), xytext=(0, 3), textcoords="offset points", size=8)

    titles = ("A learned prior fits the variances,", "keeps the FDR under 5%,", "and finds more")
    for ax, title in zip((variances, errors, power), titles, strict=True):
        ax.set_title(title, loc="left", weight="bold", size=11, pad=8)
        ax.get_legend().remove()
    handles, _ = variances.get_legend_handles_labels()
    labels = ["observed", "learned prior (reg_npmle)", "limma-trend"]
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    draw().savefig(Path(__file__).with_name("readme.png"), dpi=130, metadata={"Software": None})
