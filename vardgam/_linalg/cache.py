"""Where compiled kernels are kept between processes.

numba would write them beside the source. pip does not know of such files, so they would outlive
an uninstall and leave folders that Python imports as an empty package.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
import sys
import time
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

_PACKAGE = Path(__file__).parent.parent
# The kernels of another release or environment are deleted when unused for this long.
_UNUSED_SECONDS = 30 * 86_400
_MARKS_OF_COMPILED_SOURCE = b"\n@kernel", b"\n@inner", b"\n@inlined", b"by_form(", b"numba.core"


def _root() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME"):
        return Path(chosen)
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


@cache
def _digest() -> str:
    """A hash of all compiled source, since a kernel includes the functions that it calls."""
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        source = path.read_bytes()
        if any(mark in source for mark in _MARKS_OF_COMPILED_SOURCE):
            digest.update(source)
    return digest.hexdigest()[:20]


@cache
def folder() -> Path | None:
    """The folder for this source's kernels. None if it cannot be made."""
    _remove_kernels_in_package()
    try:
        own = _root() / "vardgam" / f"kernels-{_digest()}"
        own.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # the latter where there is no home folder
        return None
    with contextlib.suppress(OSError):
        os.utime(own)
        for other in own.parent.glob("kernels-*"):
            if time.time() - other.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(other, ignore_errors=True)
    return own


def _remove_kernels_in_package() -> None:
    """Delete the kernels that release 0.1.0 cached inside the package."""
    for path in list(_PACKAGE.glob("*/__pycache__/*.nb[ic]")):
        with contextlib.suppress(OSError):
            path.unlink()
            path.parent.rmdir()
            path.parent.parent.rmdir()


class _Location:
    """numba's interface for the place of one function's files."""

    def __init__(self, function: Any) -> None:
        self._function, self._py_file = function, function.__code__.co_filename

    @classmethod
    def from_function(cls, function: Any, _: str) -> _Location:
        return cls(function)

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_cache_path(self) -> str:
        return str(folder())

    def get_source_stamp(self) -> str:
        return _digest()

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


class _Files(caching.CompileResultCacheImpl):
    _locator_classes: Any = [_Location]  # noqa: RUF012


class KernelCache(caching.FunctionCache):
    """A cache that never fails a fit: what cannot be read is compiled, and need not be written."""

    _impl_class = _Files

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(signature, context)
        with contextlib.suppress(OSError):
            self.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)
