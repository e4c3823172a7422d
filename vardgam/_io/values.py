"""Values as JSON and two flat arrays, and back. Only the records in `RECORDS` are built."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from .._data.times import in_zone
from .._record import require
from .design_records import COMPONENT_RECORD_NAMES
from .migrations import migrate
from .records import RECORDS

_NAMES = {record.kind: name for name, record in RECORDS.items()} | COMPONENT_RECORD_NAMES
_TIME_UNITS = [
    f"{kind}64[{unit}]" for kind in ("datetime", "timedelta") for unit in ("s", "ms", "us", "ns")
]
_INTEGER_TYPES = {"bool", "int16", "int32", "int64", "uint64", *_TIME_UNITS}


class Writer:
    """Turns values into JSON, and gathers their arrays."""

    def __init__(self) -> None:
        self._pools: dict[str, list[np.ndarray]] = {
            "floats": [np.empty(0)],
            "integers": [np.empty(0, dtype=np.int64)],
        }
        self._sizes = dict.fromkeys(self._pools, 0)

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: np.concatenate(parts) for name, parts in self._pools.items()}

    def write(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        if value is None or isinstance(value, int | float | str):
            return value
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, pd.Index):
            return self._index(value)
        if name := next((_NAMES[kind] for kind in type(value).__mro__ if kind in _NAMES), None):
            fields = RECORDS[name].fields_of(value)
            return {"record": name, **{key: self.write(each) for key, each in fields.items()}}
        return [self.write(each) for each in value]

    def _array(self, array: np.ndarray) -> dict[str, Any]:
        pool = "floats" if array.dtype.kind == "f" else "integers"
        name = "float64" if pool == "floats" else str(array.dtype)
        self._pools[pool].append(array.astype(self._pools[pool][0].dtype, copy=False).ravel())
        start, self._sizes[pool] = self._sizes[pool], self._sizes[pool] + array.size
        name = name if name in _INTEGER_TYPES or pool == "floats" else "int64"
        return {"array": name, "start": start, "shape": list(array.shape)}

    def _index(self, index: pd.Index) -> dict[str, Any]:
        names = [_plain(name) for name in index.names]
        if isinstance(index, pd.MultiIndex):
            levels = [self._index(index.get_level_values(at)) for at in range(index.nlevels)]
            return {"index": "multi", "values": levels, "names": names}
        kind, detail = "values", None
        values: Any = index
        if isinstance(index, pd.RangeIndex):
            kind, values = "range", [index.start, index.stop, index.step]
        elif isinstance(index, pd.PeriodIndex):
            kind, values, detail = "periods", index.asi8, index.freqstr
        elif isinstance(index, pd.DatetimeIndex) and index.tz is not None:
            kind, values, detail = "zoned", index.tz_convert(None).to_numpy(), str(index.tz)
        elif isinstance(index.dtype, np.dtype) and index.dtype.kind in "fiubMm":
            values = index.to_numpy()
        else:
            values = [_plain(each) for each in index]
        return {"index": kind, "values": self.write(values), "detail": detail, "names": names}


def _plain(label: Any) -> Any:
    label = label.item() if isinstance(label, np.number | np.bool_) else label
    return label if label is None or isinstance(label, int | float | str) else str(label)


def pool_sizes(value: Any) -> dict[str, int]:
    """The lengths of the two flat arrays, from the JSON, whose slices must tile them."""
    stretches: dict[str, list[tuple[int, int]]] = {"floats": [], "integers": []}
    pending = [value]
    while pending:
        if isinstance(value := pending.pop(), list):
            pending += value
        elif isinstance(value, dict) and "array" in value and "record" not in value:
            require(all(type(n) is int and n >= 0 for n in value["shape"]), "an array")
            pool = "floats" if value["array"] == "float64" else "integers"
            stretches[pool].append((value["start"], math.prod(value["shape"])))
        elif isinstance(value, dict):
            pending += value.values()
    sizes = dict.fromkeys(stretches, 0)
    for pool, spans in stretches.items():
        for start, size in sorted(spans):
            require(start == sizes[pool], "an array")
            sizes[pool] += size
    return sizes


class Reader:
    """Turns the JSON of a format `version` back into today's values.

    Anything malformed raises an ordinary exception.
    """

    def __init__(self, floats: np.ndarray, integers: np.ndarray, version: int) -> None:
        self._floats, self._integers, self._version = floats.ravel(), integers.ravel(), version

    def read(self, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(self.read, value))
        if not isinstance(value, dict):
            return value
        if "record" in value:
            fields = {name: self.read(each) for name, each in value.items() if name != "record"}
            name = value["record"]
            return RECORDS[name].build(migrate(name, fields, self._version))
        if "array" in value:
            name, start, shape = value["array"], value["start"], value["shape"]
            if name != "float64" and name not in _INTEGER_TYPES:
                raise ValueError(f"unknown type of array {name!r}")
            pool = self._floats if name == "float64" else self._integers
            return pool[start : start + math.prod(shape)].reshape(shape).astype(name)
        return self._index(value) if "index" in value else float(value["float"])

    def _index(self, value: dict[str, Any]) -> pd.Index:
        kind, values, names = value["index"], self.read(value["values"]), value["names"]
        if kind == "multi":
            return pd.MultiIndex.from_arrays(values, names=names)
        if kind == "range":
            return pd.RangeIndex(*values, name=names[0])
        if kind == "periods":
            periods = pd.arrays.PeriodArray(values, dtype=pd.PeriodDtype(value["detail"]))
            return pd.PeriodIndex(periods, name=names[0])
        index = pd.Index(list(values) if isinstance(values, tuple) else values, name=names[0])
        return in_zone(index, value["detail"]) if kind == "zoned" else index
