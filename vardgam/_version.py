"""The version: 0.2, and then the number of commits, so that every commit installs as an upgrade.

A build writes it into this file as a constant. A copy that has neither that nor git is 0.2.0.
"""

from pathlib import Path


def _commits(root: Path) -> int:
    if not (root / ".git").exists():
        return 0
    import subprocess

    try:
        command = ["git", "-C", str(root), "rev-list", "--count", "HEAD"]
        return int(subprocess.run(command, capture_output=True, check=True).stdout)
    except (OSError, subprocess.CalledProcessError):
        return 0


__version__ = f"0.2.{_commits(Path(__file__).resolve().parent.parent)}"
