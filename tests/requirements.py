"""Skip a test, with the reason, when a program that it needs is absent."""

import shutil
import subprocess
from functools import cache

import pytest


def require_program(*names):
    """Return the path of the first of these programs that is on the PATH."""
    for name in names:
        if path := shutil.which(name):
            return path
    pytest.skip(f"{names[0]} is not on the PATH")


@cache
def _has_r_package(package):
    probe = f'quit(status = !nzchar(system.file(package = "{package}")))'
    return subprocess.run(["Rscript", "-e", probe], capture_output=True).returncode == 0


def require_r(*packages):
    """Return the path of Rscript, given that R has these packages."""
    rscript = require_program("Rscript")
    for package in packages:
        if not _has_r_package(package):
            pytest.skip(f"the R package {package} is not installed")
    return rscript
