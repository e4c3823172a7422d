"""The wheel, and what running it leaves on the machine."""

import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

import vardgam as vard
from vardgam._linalg import cache

ROOT = Path(__file__).parent.parent
FIT = "import vardgam as v; r = v.gam('MEDV ~ s(RM, k=4)', v.datasets.load_boston()[:40], folds=2);"


def run(code, folder, **variables):
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", **variables}
    return subprocess.check_output(
        [sys.executable, "-c", code], cwd=folder, env=environment
    ).decode()


def test_the_wheel_is_whole_works_outside_the_checkout_and_leaves_no_remains(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "vardgam", source / "vardgam")
    for name in ("setup.cfg", "setup.py", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    (source / "build/lib/vardgam").mkdir(parents=True)
    (source / "build/lib/vardgam/of_an_earlier_build.py").touch()
    run("from setuptools import build_meta; build_meta.build_wheel('..')", source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert (site / "vardgam/py.typed").exists()
    packaged = {f"load_{path.stem}" for path in site.glob("vardgam/datasets/*.csv")}
    assert packaged == set(vard.datasets.__all__)
    assert not (site / "vardgam/of_an_earlier_build.py").exists()

    installed = set(site.rglob("*"))
    (site / "vardgam/_basis/__pycache__").mkdir(parents=True)
    (site / "vardgam/_basis/__pycache__/of_release_0_1_0.nbi").touch()
    printed = run(f"{FIT} r.plot(); print(r.nobs, v.__file__)", tmp_path, PYTHONPATH=str(site))
    assert printed.startswith(f"40 {site}")
    assert set(site.rglob("*")) == installed
    assert list(cache.folder().glob("*.nbi"))


def test_both_distributions_give_the_terms_of_each_data_set_and_hold_no_tests(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "vardgam", source / "vardgam")
    (source / "tests").mkdir()
    for name in ("setup.cfg", "setup.py", "pyproject.toml", "README.md", "MANIFEST.in"):
        shutil.copy(ROOT / name, source)
    shutil.copy(__file__, source / "tests")
    run("from setuptools import build_meta as b; b.build_sdist('..'); b.build_wheel('..')", source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        notice = wheel.read("vardgam/datasets/NOTICE.txt").decode()
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        packed = [name.partition("/")[2] for name in archive.getnames()]
    assert "vardgam/datasets/NOTICE.txt" in packed
    assert [name for name in packed if name.startswith("tests")] == []
    entries = {entry.partition("\n")[0]: entry for entry in notice.split("\n\n")}
    for name in vard.datasets.__all__:
        entry = entries[f"{name.removeprefix('load_')}.csv"]
        assert "Source:" in entry and "Terms:" in entry
    assert "statistical reporting and analysis only" in entries["nhefs.csv"]
    assert "Copyright (c) 2017 Kevin Sheppard" in notice


@pytest.mark.parametrize("variable", ["NUMBA_DISABLE_JIT", "NUMBA_CACHE_DIR"])
def test_it_fits_without_the_compiler_or_without_a_cache(variable, tmp_path):
    (tmp_path / "1").write_text("A file, so that no folder can be made in it.")
    printed = run(f"{FIT} print(r.llf)", tmp_path, PYTHONPATH=str(ROOT), **{variable: "1"})
    expected = vard.gam("MEDV ~ s(RM, k=4)", vard.datasets.load_boston()[:40], folds=2).llf
    assert float(printed) == pytest.approx(expected)


@pytest.mark.skipif(not shutil.which("git"), reason="It needs git.")
def test_the_version_rises_with_each_commit_and_outlasts_git(tmp_path):
    (source := tmp_path / "source" / "vardgam").mkdir(parents=True)
    shutil.copy(ROOT / "vardgam" / "_version.py", source)
    (source / "__init__.py").touch()
    for name in ("setup.cfg", "setup.py", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source.parent)

    def built(folder, kind="wheel"):
        code = f"from setuptools import build_meta as b; print(b.build_{kind}({str(tmp_path)!r}))"
        return run(code, folder).split()[-1]

    assert built(source.parent).startswith("vardgam-0.2.0-")
    git = ["git", "-C", source.parent, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    subprocess.run([*git, "init", "-q"], check=True)
    for count in (1, 2):
        subprocess.run([*git, "commit", "-q", "--allow-empty", "-m", "Change"], check=True)
        assert built(source.parent).startswith(f"vardgam-0.2.{count}-")
    with tarfile.open(tmp_path / built(source.parent, "sdist")) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (path := tmp_path / member.name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
    with zipfile.ZipFile(tmp_path / built(tmp_path / "vardgam-0.2.2")) as wheel:
        assert wheel.read("vardgam/_version.py").decode() == '__version__ = "0.2.2"\n'
