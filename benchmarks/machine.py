"""The hardware and software that a run was made on, and control of its threads."""

import os
import platform
import subprocess
from importlib import metadata
from pathlib import Path

import psutil

from benchmarks import ROOT

PACKAGES = ["vardgam", "numpy", "scipy", "pandas", "numba", "statsmodels"]
THREAD_VARIABLES = [
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
]


def thread_limits(threads: int) -> dict[str, str]:
    """Environment variables that hold a new process's numerical libraries to `threads`."""
    return dict.fromkeys(THREAD_VARIABLES, str(threads))


def cores() -> int:
    """The number of cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def hardware() -> str:
    """The processor, cores, memory and operating system."""
    memory = psutil.virtual_memory().total / 2**30
    return f"{_processor()}, {cores()} cores, {memory:.0f} GiB, {platform.system()}"


def software() -> str:
    """The versions of Python, the package and what it computes with."""
    import vardgam  # a checkout that is not installed has no metadata

    versions = [
        f"{name} {vardgam.__version__ if name == 'vardgam' else metadata.version(name)}"
        for name in PACKAGES
    ]
    return ", ".join([f"Python {platform.python_version()}", *versions]) + _commit()


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _commit() -> str:
    command = ["git", "--no-optional-locks", "rev-parse", "--short", "HEAD"]
    try:
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return ""
    return f"; commit {done.stdout.strip()}"
