"""The metadata is in setup.cfg. This only keeps the files of an earlier build out of a wheel."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class FreshBuild(build_py):
    def run(self) -> None:
        shutil.rmtree(Path(self.build_lib) / "vardgam", ignore_errors=True)
        super().run()


setup(cmdclass={"build_py": FreshBuild})
