"""The R package, built and installed once, and a way to run R with it."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.requirements import require_r
from tests.shared_files import ROOT

PREAMBLE = """
suppressPackageStartupMessages(library(pylimmatrend))
arguments <- commandArgs(TRUE)
simulated_fit <- function() {
  y <- matrix(sin((1:1800)^2) * c(0.2, 0.6), 300) + seq(4, 12, length.out = 300)
  y[1:60, 4:6] <- y[1:60, 4:6] + 2
  rownames(y) <- paste0("gene", 1:300)
  lmFit(y, cbind(`(Intercept)` = 1, treated = rep(0:1, each = 3)))
}
"""


@dataclass
class RPackage:
    """The built package, and a library that holds it. The library's path has a space."""

    folder: Path
    tarball: Path | None = None

    @property
    def library(self):
        return self.folder / "a library"

    def command(self, *words, cwd=None, **variables):
        """Run a program that sees the library; a variable that is None is unset."""
        libraries = [str(self.library), os.environ.get("R_LIBS")]
        environment = {
            **os.environ,
            "R_LIBS": os.pathsep.join(filter(None, libraries)),
            "R_USER_DATA_DIR": self.folder / "user data",
            "PYLIMMATREND_PYTHON": sys.executable,
            "PYLIMMATREND_ROUTE": None,
            "RETICULATE_PYTHON": None,
            "OMP_NUM_THREADS": "1",
            **variables,
        }
        done = subprocess.run(
            [str(word) for word in words],
            cwd=cwd or self.folder,
            env={name: str(value) for name, value in environment.items() if value is not None},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def run(self, code, *arguments, preamble=PREAMBLE, **options):
        """Run R code, and return what it printed."""
        script = self.folder / "script.R"
        script.write_text(preamble + code, encoding="utf-8")
        return self.command(require_r(), script, *arguments, **options)


@pytest.fixture(scope="session")
def r_package(tmp_path_factory):
    r = Path(require_r("limma", "jsonlite", "reticulate")).with_name("R")
    package = RPackage(tmp_path_factory.mktemp("r_shim"))
    package.library.mkdir()
    package.command(r, "CMD", "build", ROOT / "r_shim")
    (package.tarball,) = package.folder.glob("*.tar.gz")
    package.command(r, "CMD", "INSTALL", package.tarball)
    assert (package.library / "pylimmatrend").is_dir()
    return package
