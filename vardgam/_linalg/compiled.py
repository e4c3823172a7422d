"""How kernels are compiled, and the vector operations that they share.

All reliance on numba's lower levels is in this file, `cache.py` and `pipeline.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from .cache import KernelCache, folder
from .pipeline import Pipeline

Floats = NDArray[np.float64]
Integers = NDArray[Any]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (`_nrt`) is off: it would cost two atomic
# operations per array per inner call. Sums may be reordered, but NaN and inf keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "pipeline_class": Pipeline,
}
_COMPILES = not getattr(numba.config, "DISABLE_JIT", False)
_DOUBLE4 = ir.VectorType(ir.DoubleType(), 4)
_INT32 = ir.IntType(32)


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it where a folder is writable."""
    compiled = numba.njit(**_OPTIONS)(function)
    if _COMPILES and folder() is not None:
        compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def inner(function: _Function) -> _Function:
    """Compile a function that only kernels call."""
    return cast(_Function, numba.njit(**{**_OPTIONS, "no_cpython_wrapper": True})(function))


def inlined(function: _Function) -> _Function:
    """Like `inner`, for a short function whose call would cost as much as its work."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return cast(_Function, numba.njit(**options)(function))


def by_form(versions: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """One of several plain functions, chosen by the named tuple that is its first argument.

    A kernel compiles only the version for the tuple that it is given.
    """

    def chosen(*arguments: Any) -> Any:
        return versions[type(arguments[0])](*arguments)

    options: Any = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    overload(chosen, jit_options=options, strict=False)(
        lambda *types: versions[types[0].instance_class]
    )
    return chosen


def _four_at(context: Any, builder: Any, signature: Any, args: Any, which: int) -> Any:
    """A pointer to four doubles: argument `which` is the array, the next its flat offset."""
    array = context.make_array(signature.args[which])(context, builder, args[which])
    offset = context.cast(builder, args[which + 1], signature.args[which + 1], numba.intp)
    return builder.bitcast(builder.gep(array.data, [offset]), _DOUBLE4.as_pointer())


def _spread(builder: Any, number: Any) -> Any:
    four = ir.Constant(_DOUBLE4, ir.Undefined)
    for lane in range(4):
        four = builder.insert_element(four, number, _INT32(lane))
    return four


def _contiguous(*arrays: Any) -> bool:
    return all(array.layout == "C" and array.dtype == numba.float64 for array in arrays)


def _accumulate(builder: Any, into: Any, four: Any, factor: Any) -> None:
    product = builder.fmul(four, _spread(builder, factor), flags=["contract"])
    total = builder.fadd(builder.load(into, align=8), product, flags=["contract"])
    builder.store(total, into, align=8)


def _add_outer(
    _: Any, target: Any, at: Any, source: Any, start: Any, stride: Any, factors: Any
) -> Any:
    """`add4` for four factors, into rows that lie `stride` apart: a 4×4 outer product."""
    if not _contiguous(target, source):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        four = builder.load(_four_at(context, builder, signature, args, 2), align=8)
        into = _four_at(context, builder, signature, args, 0)
        for factor in cgutils.unpack_tuple(builder, args[5], 4):
            _accumulate(builder, into, four, factor)
            row = builder.gep(builder.bitcast(into, ir.DoubleType().as_pointer()), [args[4]])
            into = builder.bitcast(row, _DOUBLE4.as_pointer())
        return context.get_dummy_value()

    return numba.void(target, at, source, start, numba.intp, factors), emit


def _add4(_: Any, target: Any, at: Any, source: Any, start: Any, factor: Any) -> Any:
    """target.flat[at:at + 4] += source.flat[start:start + 4] * factor, as one instruction."""
    if not _contiguous(target, source):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        into = _four_at(context, builder, signature, args, 0)
        four = builder.load(_four_at(context, builder, signature, args, 2), align=8)
        _accumulate(builder, into, four, args[4])
        return context.get_dummy_value()

    return numba.void(target, at, source, start, numba.float64), emit


def _cubic4(_: Any, target: Any, at: Any, source: Any, start: Any, x: Any) -> Any:
    """target.flat[at:at + 4] = four cubics at x, whose coefficients by power begin at `start`."""
    if not _contiguous(target, source):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        powers, four = _four_at(context, builder, signature, args, 2), _spread(builder, args[4])
        total, *lower = (
            builder.load(builder.gep(powers, [_INT32(power)]), align=8) for power in (3, 2, 1, 0)
        )
        for coefficient in lower:
            product = builder.fmul(total, four, flags=["contract"])
            total = builder.fadd(product, coefficient, flags=["contract"])
        builder.store(total, _four_at(context, builder, signature, args, 0), align=8)
        return context.get_dummy_value()

    return numba.void(target, at, source, start, numba.float64), emit


def _dot4(_: Any, left: Any, at: Any, right: Any, start: Any) -> Any:
    """The inner product of left.flat[at:at + 4] and right.flat[start:start + 4]."""
    if not _contiguous(left, right):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(
            builder.load(_four_at(context, builder, signature, args, 0), align=8),
            builder.load(_four_at(context, builder, signature, args, 2), align=8),
        )
        a, b, c, d = (builder.extract_element(product, _INT32(lane)) for lane in range(4))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return numba.float64(left, at, right, start), emit


# The same four in Python, for NUMBA_DISABLE_JIT=1.


def _plain_add4(target: Floats, at: int, source: Floats, start: int, factor: float) -> None:
    target.reshape(-1)[at : at + 4] += source.reshape(-1)[start : start + 4] * factor


def _plain_add_outer(
    target: Floats, at: int, source: Floats, start: int, stride: int, factors: tuple[float, ...]
) -> None:
    for row, factor in enumerate(factors):
        _plain_add4(target, at + row * stride, source, start, factor)


def _plain_cubic4(target: Floats, at: int, source: Floats, start: int, x: float) -> None:
    a, b, c, d = source.reshape(-1)[start : start + 16].reshape(4, 4)
    target.reshape(-1)[at : at + 4] = ((d * x + c) * x + b) * x + a


def _plain_dot4(left: Floats, at: int, right: Floats, start: int) -> float:
    return float(left.reshape(-1)[at : at + 4] @ right.reshape(-1)[start : start + 4])


def _either(emitter: Callable[..., Any], plain: _Function) -> _Function:
    return cast(_Function, intrinsic(emitter)) if _COMPILES else plain


add4 = _either(_add4, _plain_add4)
add_outer = _either(_add_outer, _plain_add_outer)
cubic4 = _either(_cubic4, _plain_cubic4)
dot4 = _either(_dot4, _plain_dot4)


@inner
def add_rows(
    matrix: Floats,
    row: Integers,
    factor: Floats,
    first: int,
    last: int,
    sign: float,
    left: int,
    out: Floats,
) -> None:
    """out += sign * factor[first:last] @ matrix[row[first:last], left:left + len(out)].

    Four rows at a time spare three stores in four. A short last group repeats a row, times 0.
    """
    for top in range(first, last, 4):
        a, fa = row[top], sign * factor[top]
        b, fb = (row[top + 1], sign * factor[top + 1]) if top + 1 < last else (a, 0.0)
        c, fc = (row[top + 2], sign * factor[top + 2]) if top + 2 < last else (a, 0.0)
        d, fd = (row[top + 3], sign * factor[top + 3]) if top + 3 < last else (a, 0.0)
        for at in range(len(out)):
            m = left + at
            out[at] += fa * matrix[a, m] + fb * matrix[b, m] + fc * matrix[c, m] + fd * matrix[d, m]


# For a literal 0, numba would compile the function that it is passed to once more.
ZERO = cast(int, np.intp(0))
