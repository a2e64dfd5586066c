"""The peers in R. Each times itself, so R's start and the hand-over of the data are not counted."""

from __future__ import annotations

import subprocess
from pathlib import Path

import numpy as np

from benchmarks.speed.problems import Problem

SCRIPTS = Path(__file__).parent


def limma(problem: Problem, scratch: Path) -> tuple[float, float]:
    """Seconds, and the peak megabytes of R's heap."""
    matrices = {name: value for name, value in vars(problem).items() if value is not None}
    return _run("limma", matrices, scratch)


def mixsqp(likelihood: np.ndarray, scratch: Path) -> tuple[float, float]:
    """Seconds, and the gap at which it stopped."""
    return _run("mixsqp", {"likelihood": likelihood}, scratch)


def versions() -> str:
    return _rscript("versions").strip()


def _run(peer: str, matrices: dict[str, np.ndarray], scratch: Path) -> tuple[float, float]:
    for name, matrix in matrices.items():
        np.concatenate([matrix.shape, matrix.ravel(order="F")]).tofile(scratch / name)
    first, second = _rscript(peer, *(str(scratch / name) for name in matrices)).split()
    return float(first), float(second)


def _rscript(*arguments: str) -> str:
    command = ["Rscript", str(SCRIPTS / "peers.R"), *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
