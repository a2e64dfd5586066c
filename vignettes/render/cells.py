"""Run a percent-format script, and write it as Markdown with its output, warnings and figures.

python cells.py SCRIPT MARKDOWN
"""

import base64
import io
import re
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from pylimmatrend import Notice

CELL = re.compile(r"^# %%(.*)\n((?:(?!# %%).*\n)*)", re.MULTILINE)


class Transcript(io.StringIO):
    """Blocks of Markdown, in the order of events. It stands in for standard output."""

    def __init__(self) -> None:
        super().__init__()
        self.blocks: list[str] = []

    def add(self, block: str) -> None:
        if printed := self.getvalue().strip("\n"):
            self.blocks.append(fenced("output", printed))
        self.seek(0)
        self.truncate()
        self.blocks.append(block)

    def show_warning(self, message: Warning, category: type[Warning], *_: object) -> None:
        self.add(fenced("notice" if issubclass(category, Notice) else "warning", str(message)))

    def show_figures(self) -> None:
        for figure in map(plt.figure, plt.get_fignums()):
            png = io.BytesIO()
            figure.savefig(png, format="png", dpi=120)
            panels = [ax for ax in figure.axes if ax.get_ylabel()]
            words = "; ".join(
                " against ".join(filter(None, [ax.get_ylabel(), ax.get_xlabel()])) for ax in panels
            )
            encoded = base64.b64encode(png.getvalue()).decode()
            self.add(f"![{words}](data:image/png;base64,{encoded})")
        plt.close("all")


def fenced(kind: str, text: str) -> str:
    return f"````{kind}\n{text}\n````"


def run(script: Path) -> str:
    source, transcript = script.read_text(encoding="utf-8"), Transcript()
    sys.path.insert(0, str(script.parent))
    plt.switch_backend("agg")
    plt.show, warnings.showwarning = transcript.show_figures, transcript.show_warning
    pd.set_option("display.width", 110, "display.max_columns", None)
    names = {"__name__": "__main__", "__file__": str(script)}
    for cell in CELL.finditer(source):
        if "[markdown]" in cell[1]:
            transcript.add(re.sub(r"^# ?", "", cell[2], flags=re.MULTILINE))
            continue
        transcript.add(fenced("python", cell[2].strip()))
        # The padding keeps the script's line numbers in a traceback.
        padding = "\n" * source.count("\n", 0, cell.start(2))
        with redirect_stdout(transcript):
            exec(compile(padding + cell[2], script, "exec"), names)
    transcript.add("")
    return "\n\n".join(transcript.blocks)


if __name__ == "__main__":
    script, markdown = map(Path, sys.argv[1:])
    markdown.write_text(run(script), encoding="utf-8")
