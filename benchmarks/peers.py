"""Finding R, and giving each Python peer a virtual environment of its own."""

import functools
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass

from benchmarks import ROOT

ENVIRONMENTS = ROOT / "benchmarks" / ".envs"
REQUIREMENTS = {
    "mgcv-rust": ["mgcv-rust==0.23.2", "pandas"],
    "gamrs": ["gamrs==0.15.2", "pandas"],
    "whittaker": ["whittaker==0.2.0"],
    "pyfixest": ["pyfixest==0.60.0"],
    "pygam": ["pygam==0.12.0"],
    "adelie": ["adelie==1.1.52", "numpy<2"],
    "lightgbm": ["lightgbm==4.7.0", "pandas", "scikit-learn"],
    "interpret-core": ["interpret-core==0.7.8", "pandas", "scikit-learn"],
}


class PeerUnavailableError(RuntimeError):
    """A peer cannot be run on this machine. The message says how to get it."""


@dataclass(frozen=True)
class Installation:
    """The interpreter that runs a peer, and the peer's name and version."""

    interpreter: str
    version: str


def mgcv() -> Installation:
    """The system's R, with mgcv."""
    return r_package("mgcv")


@functools.cache
def r_package(name: str) -> Installation:
    """The system's R, with that package."""
    advice = f"install R and {name} (conda-forge has r-{name.lower()})"
    rscript = shutil.which("Rscript")
    if rscript is None:
        raise PeerUnavailableError(f"R is missing, as Rscript is not on the PATH: {advice}")
    ask_version = f'cat("{name}", format(packageVersion("{name}")), "on R", format(getRversion()))'
    if (version := _output([rscript, "-e", ask_version])) is None:
        raise PeerUnavailableError(f"R has no {name} package: {advice}")
    return Installation(rscript, version)


@functools.cache
def python_peer(name: str) -> Installation:
    """The peer's environment, created and filled from PyPI when it does not have the peer.

    An environment variable such as PYFIXEST_PYTHON names an interpreter to use instead.
    """
    variable = f"{name.upper().replace('-', '_')}_PYTHON"
    home = ENVIRONMENTS / name
    python = os.environ.get(variable) or str(
        home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    )
    ask_version = [
        python,
        "-c",
        f"from importlib.metadata import version; print(version({name!r}))",
    ]
    if _output(ask_version) is None:
        if os.environ.get(variable):
            raise PeerUnavailableError(
                f"{variable} is {python}, which does not run or lacks {name}"
            )
        print(f"Installing {name} in {home.relative_to(ROOT)}", file=sys.stderr, flush=True)
        create = [sys.executable, "-m", "venv", str(home)]
        install = [python, "-m", "pip", "install", "--quiet", *REQUIREMENTS[name]]
        for command in (create, install):
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode != 0:
                print(done.stderr, file=sys.stderr)
                raise PeerUnavailableError(f"{' '.join(REQUIREMENTS[name])} could not be installed")
    return Installation(python, f"{name} {_output(ask_version)}")


def _output(command: list[str]) -> str | None:
    """What the command prints, or None if it fails."""
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None
