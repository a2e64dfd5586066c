"""Run the shell command in this process, which saves its start-up."""

from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from io import BytesIO, StringIO, TextIOWrapper

import pandas as pd

from pylimmatrend.cli import main


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return pd.read_csv(StringIO(self.out), sep="\t", dtype={"feature": str})

    @property
    def error(self):
        """The one message of a refusal."""
        assert (self.status, self.out, self.err.count("Error: ")) == (2, "", 1), self.err
        return self.err.partition("Error: ")[2]


def shell(*words):
    out, err = TextIOWrapper(BytesIO(), encoding="utf-8"), StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:  # --help and --version
            status = stop.code
    out.seek(0)
    return Run(status, out.read(), err.getvalue())
