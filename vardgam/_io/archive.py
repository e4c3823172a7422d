"""The file: a zip of JSON, two arrays and their digest, written whole or not at all."""

from __future__ import annotations

import contextlib
import hashlib
import io
import json
import os
import shutil
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._data.expression import given_functions
from .._fitted.composite import Composite
from .._fitted.model import FittedModel
from .._record import require
from .._version import __version__
from ..errors import VardError, _listing
from . import soundness
from .migrations import VERSION
from .values import Reader, Writer, pool_sizes

FORMAT = "vardgam"
_MANIFEST, _DIGEST = "model.json", "sha256.txt"
_POOLS: dict[str, type] = {"floats": np.float64, "integers": np.int64}
# The JSON of 50,000 like terms packs about fortyfold. Padding packs a thousandfold.
_MOST_PACKING, _SMALL_MEMBER = 200, 1_000_000
# numpy's header of a vector takes 128 bytes.
_MOST_HEADER_BYTES = 1_024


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


def write(fitted: FittedModel | Composite, file: IO[bytes]) -> None:
    writer = Writer()
    head = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    manifest = f"{json.dumps({**head, 'model': writer.write(fitted.settled())})}\n".encode()
    pools = writer.arrays()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), manifest, zipfile.ZIP_DEFLATED)
        archive.writestr(zipfile.ZipInfo(_DIGEST), _digest(manifest, pools.values()))
        for name, array in pools.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _digest(manifest: bytes, pools: Iterable[np.ndarray]) -> bytes:
    digest = hashlib.sha256(manifest)
    for pool in pools:
        digest.update(np.ascontiguousarray(pool, pool.dtype.newbyteorder("<")).data)
    return digest.hexdigest().encode()


def to_bytes(fitted: FittedModel | Composite) -> bytes:
    write(fitted, buffer := io.BytesIO())
    return buffer.getvalue()


def read(file: IO[bytes], name: str) -> FittedModel | Composite:
    foreign = VardError(f"{name} is not a vardgam model file. Models are written by res.save().")
    if file.read(2) != b"PK":
        raise foreign if file.tell() else VardError(f"{name} is empty, not a vardgam model file.")
    try:
        with zipfile.ZipFile(file) as archive:
            manifest = json.loads(
                text := _manifest(archive) if _MANIFEST in archive.namelist() else b"0"
            )
            if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
                raise foreign
            if manifest["version"] > VERSION:
                raise VardError(
                    f"{name} has format version {manifest['version']}, from a newer vardgam. This "
                    f"release ({__version__}) reads up to version {VERSION}. Upgrade vardgam."
                )
            require(manifest["version"] in range(1, VERSION + 1), "the version")
            sizes = pool_sizes(manifest["model"])
            pools = [_array(archive, name, kind, sizes[name]) for name, kind in _POOLS.items()]
            is_sealed = manifest["version"] > 1 or _DIGEST in archive.namelist()
            if is_sealed and _member(archive, _DIGEST, _MOST_HEADER_BYTES) != _digest(text, pools):
                raise VardError(f"{name} was edited or damaged after it was saved.")
        fitted = Reader(pools[0], pools[1], manifest["version"]).read(manifest["model"])
        (soundness.check_parts if isinstance(fitted, Composite) else soundness.check)(fitted)
    except VardError:
        raise
    except Exception as error:  # a damaged file can break any step, in any way
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise VardError(
            f"{name} is truncated or damaged, and cannot be loaded ({cause})."
        ) from error
    return fitted


def _member(archive: zipfile.ZipFile, name: str, most: int) -> bytes:
    """Read a member of at most `most` bytes, up to its declared size, and check its CRC."""
    info = archive.getinfo(name)
    require(
        info.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), f"the packing of {name}"
    )
    require(info.file_size <= most, f"the size of {name}")
    with archive.open(info) as member:
        return member.read(info.file_size + 1)


def _manifest(archive: zipfile.ZipFile) -> bytes:
    assert archive.fp is not None
    packed = min(archive.getinfo(_MANIFEST).compress_size, archive.fp.seek(0, os.SEEK_END))
    return _member(archive, _MANIFEST, _SMALL_MEMBER + _MOST_PACKING * packed)


def _array(archive: zipfile.ZipFile, name: str, kind: type, size: int) -> np.ndarray:
    content = _member(archive, f"{name}.npy", 8 * size + _MOST_HEADER_BYTES)
    require(np.lib.format.read_magic(stream := io.BytesIO(content)) == (1, 0), f"{name}.npy")
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    require(
        shape == (size,) and len(content) == stream.tell() + 8 * size, f"the size of {name}.npy"
    )
    return np.frombuffer(content, dtype, size, stream.tell()).astype(
        kind, casting="equiv", copy=False
    )


def functions_for(
    fitted: FittedModel | Composite, given: Mapping[str, Any] | None
) -> dict[str, Callable[..., Any]]:
    """The caller's functions that predictions need, which a file names but never holds."""
    given = given_functions(given)
    models = list(fitted.parts) if isinstance(fitted, Composite) else [fitted]
    models += [each.dispersion.model for each in models if each.dispersion]
    variables = [v for each in models for v in (*each.design.variables, *each.design.all_offsets)]
    needed = sorted({name for variable in variables for name in variable.expression.functions})
    if absent := [name for name in needed if not callable(given.get(name))]:
        raise VardError(
            f"The model's formula calls {_listing(absent)}, and a file holds no code. Pass it "
            f"again: vard.load(path, functions={{{absent[0]!r}: ...}})."
        )
    return {name: given[name] for name in needed}
