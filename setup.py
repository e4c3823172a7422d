"""The metadata is in setup.cfg. This fixes a build's version, and keeps earlier builds out."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py
from setuptools.command.sdist import sdist


def fix_version(folder: str, version: str) -> None:
    path = Path(folder) / "vardgam" / "_version.py"
    if path.exists():  # an editable install copies nothing
        path.unlink()  # it can be a hard link to the source
        path.write_text(f'__version__ = "{version}"\n', encoding="utf-8")


class FreshBuild(build_py):
    def run(self) -> None:
        shutil.rmtree(Path(self.build_lib) / "vardgam", ignore_errors=True)
        super().run()
        fix_version(self.build_lib, self.distribution.get_version())


class FixedSource(sdist):
    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        super().make_release_tree(base_dir, files)
        fix_version(base_dir, self.distribution.get_version())


setup(cmdclass={"build_py": FreshBuild, "sdist": FixedSource})
