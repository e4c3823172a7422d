"""The file: a zip of JSON and two arrays, written whole or not at all."""

from __future__ import annotations

import contextlib
import io
import json
import os
import shutil
import uuid
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._data.expression import given_functions
from .._fitted.model import FittedModel
from .._terms.design import Design
from .._version import __version__
from ..errors import VardError, _listing
from . import soundness
from .migrations import VERSION
from .values import Reader, Writer

FORMAT = "vardgam"
_MANIFEST = "model.json"


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise VardError(f"The path must be text or a Path; got {type(path).__name__}.")
    return Path(path).expanduser()


@contextlib.contextmanager
def replacing(path: Any) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete and on disk."""
    target = Path(os.path.realpath(as_path(path)))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give a file name.")
    draft = target.with_name(f".vardgam-{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def write(fitted: FittedModel, file: IO[bytes]) -> None:
    writer = Writer()
    head = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    manifest = json.dumps({**head, "model": writer.write(fitted.settled())})
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), manifest, zipfile.ZIP_DEFLATED)
        for name, array in writer.arrays().items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def to_bytes(fitted: FittedModel) -> bytes:
    write(fitted, buffer := io.BytesIO())
    return buffer.getvalue()


def read(file: IO[bytes], name: str) -> FittedModel:
    foreign = VardError(f"{name} is not a vardgam model file. Models are written by res.save().")
    if file.read(2) != b"PK":
        raise foreign if file.tell() else VardError(f"{name} is empty, not a vardgam model file.")
    try:
        with zipfile.ZipFile(file) as archive:
            manifest = json.loads(archive.read(_MANIFEST)) if _MANIFEST in archive.namelist() else 0
            if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
                raise foreign
            if manifest["version"] > VERSION:
                raise VardError(
                    f"{name} has format version {manifest['version']}, from a newer vardgam. This "
                    f"release ({__version__}) reads up to version {VERSION}. Upgrade vardgam."
                )
            pools = [_array(archive, "floats", np.float64), _array(archive, "integers", np.int64)]
        fitted = Reader(pools[0], pools[1], manifest["version"]).read(manifest["model"])
        soundness.check(fitted)
    except VardError:
        raise
    except Exception as error:  # a damaged file can break any step, in any way
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise VardError(
            f"{name} is truncated or damaged, and cannot be loaded ({cause})."
        ) from error
    return fitted


def _array(archive: zipfile.ZipFile, name: str, dtype: type) -> np.ndarray:
    # Reading the whole member checks its CRC.
    content = io.BytesIO(archive.read(f"{name}.npy"))
    return np.lib.format.read_array(content, allow_pickle=False).astype(dtype, casting="equiv")


def functions_for(design: Design, given: Mapping[str, Any] | None) -> dict[str, Callable[..., Any]]:
    """The caller's functions that predictions need, which a file names but never holds."""
    given = given_functions(given)
    variables = (*design.variables, *design.all_offsets)
    needed = sorted({name for variable in variables for name in variable.expression.functions})
    if absent := [name for name in needed if not callable(given.get(name))]:
        raise VardError(
            f"The model's formula calls {_listing(absent)}, and a file holds no code. Pass it "
            f"again: vard.load(path, functions={{{absent[0]!r}: ...}})."
        )
    return {name: given[name] for name in needed}
