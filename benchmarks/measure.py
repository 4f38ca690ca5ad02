"""Time a whole `kopeck` process, as a user meets it."""

import os
import platform
import subprocess
import sys
from collections.abc import Callable
from typing import NamedTuple


class Run(NamedTuple):
    """Wall-clock seconds and peak resident memory in MiB."""

    seconds: float
    mebibytes: float


# A child inherits its parent's peak memory, so a small go-between starts the process and reports its peak.
_GO_BETWEEN = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_python(*arguments: object) -> Run:
    """Run the interpreter to its end. Needs a Unix, for the memory figure."""
    command = [sys.executable, "-c", _GO_BETWEEN, sys.executable, *map(str, arguments)]
    seconds, peak = subprocess.run(command, stdout=subprocess.PIPE, check=True, text=True).stdout.split()
    return Run(float(seconds), int(peak) / (2**20 if sys.platform == "darwin" else 2**10))


def run_kopeck(*arguments: object) -> Run:
    """Run one command to its end."""
    return run_python("-m", "kopeck", *arguments)


def medians(times: int, *runs: Callable[[], Run]) -> list[Run]:
    """The middle time of each. They take turns, so that a machine whose speed drifts slows all of them alike."""
    rounds = [[run() for run in runs] for _ in range(times)]
    return [sorted(each)[times // 2] for each in zip(*rounds, strict=True)]


def machine() -> str:
    """What the figures were measured on."""
    return f"{os.cpu_count()} cores, {platform.machine()}, {platform.system()}, Python {platform.python_version()}"
