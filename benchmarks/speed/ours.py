"""Our pipeline's time and memory, in a process of its own so that its peak is its own."""

from __future__ import annotations

import json
import pickle
import re
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import median

import pylimmatrend as lt
from benchmarks.speed.problems import Problem


def median_seconds(work: Callable[[], object], budget: float = 2.0) -> float:
    """After one warm-up, the median of at least three runs, or as many as fill the budget."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return median(times)


def pipeline(problem: Problem, method: str) -> object:
    """From a matrix to adjusted p-values."""
    chosen = lt.JointNPMLE(100, 30, (0.10, 0.99)) if method.endswith("100 × 30") else method
    fit = lt.lm_fit(problem.y, problem.design, weights=problem.weights)
    return lt.ebayes(lt.contrasts_fit(fit, problem.contrasts), chosen).adj_p_value


def pipeline_in_new_process(problem: Problem, method: str, scratch: Path) -> dict[str, float]:
    with (scratch / "problem.pickle").open("wb") as file:
        pickle.dump(problem, file, protocol=5)
    command = [sys.executable, "-m", __name__, str(scratch / "problem.pickle"), method]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _megabytes(field: str) -> float:
    found = re.findall(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())
    return int(found[0]) * 1024 / 1e6


def _measure(path: Path, method: str) -> dict[str, float]:
    warnings.simplefilter("ignore", lt.PyLimmaTrendWarning)
    with path.open("rb") as file:
        problem = pickle.load(file)
    pipeline(Problem(problem.y[:500], problem.design, problem.contrasts), "reg_npmle")  # imports
    before = _megabytes("VmRSS")
    seconds = median_seconds(lambda: pipeline(problem, method))
    peak = _megabytes("VmHWM")
    return {"seconds": seconds, "added": peak - before, "peak": peak}


if __name__ == "__main__":
    print(json.dumps(_measure(Path(sys.argv[1]), sys.argv[2])))
