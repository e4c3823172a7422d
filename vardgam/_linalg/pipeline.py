"""numba's compiler, without the work that our kernels do not need. The first fit waits for it.

Kernels that are compiled here have no closures and no array expressions, and a negative index does
not count from the end. Only methods are overridden and steps left out, so a numba that has
renamed them compiles as usual.
"""

from __future__ import annotations

import copy
import gc
from typing import Any

from numba.core import codegen, compiler, lowering, typed_passes, types
from numba.core.compiler_machinery import register_pass

_NEEDLESS_STEPS = "InlineClosureLikes", "InlineOverloads", "NopythonRewrites"
_signatures: dict[tuple[Any, ...], Any] = {}


class Pipeline(compiler.Compiler):
    """For numba's option `pipeline_class`."""

    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
            if step.__name__ not in _NEEDLESS_STEPS
        ]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        state, collects = self.state, gc.isenabled()
        library = _InnerLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = library(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        state.typingctx = _remembering(state.typingctx)
        gc.disable()  # it would walk all of pandas and scipy again and again
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


def _remembering(context: Any) -> Any:
    """A typing context that works out the type of each operation, such as float × int, once."""

    def resolve(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, types.Function):
            return context.resolve_function_type(function, arguments, keywords)
        if (key := (function, *arguments)) not in _signatures:
            _signatures[key] = context.resolve_function_type(function, arguments, keywords)
        return _signatures[key]

    own = copy.copy(context)
    own.resolve_function_type = resolve
    return own


class _Lower(lowering.Lower):
    """Writes an array's element as one address, in a fraction of numba's instructions."""

    def _element(self, array: Any, index: Any) -> Any:
        """A pointer to it. None for slices, flags and arrays with strides, which numba handles."""
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if is_tuple else [index_kind]
        if self.context.enable_boundscheck or not (
            isinstance(kind, types.Array)
            and (kind.layout, kind.aligned, kind.ndim) == ("C", True, len(kinds))
            and isinstance(kind.dtype, types.Number)
            and all(isinstance(each, types.Integer) for each in kinds)
        ):
            return None
        builder, model = self.builder, self.context.data_model_manager[kind]
        whole, indices, at = self.loadvar(array.name), self.loadvar(index.name), None
        for axis, each in enumerate(kinds):
            own = builder.extract_value(indices, axis) if is_tuple else indices
            own = self.context.cast(builder, own, each, types.intp)
            if at is not None:
                length = builder.extract_value(model.get(builder, whole, "shape"), axis)
                own = builder.add(builder.mul(at, length), own)
            at = own
        return builder.gep(model.get(builder, whole, "data"), [at], inbounds=True)

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (element := self._element(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, call)
        return self.context.cast(self.builder, self.builder.load(element), call.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        if (element := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        given, wanted = self.typeof(value.name), self.typeof(array.name).dtype
        number = self.context.cast(self.builder, self.loadvar(value.name), given, wanted)
        return self.builder.store(number, element)

    def delvar(self, name: str) -> None:
        """Without reference counts there is nothing to release."""


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "vardgam_lowering"
    lowering_class = _Lower


class _KernelLibrary(codegen.JITCodeLibrary):
    """The code of a function that Python calls. It is optimised once, with all that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _InnerLibrary(_KernelLibrary):
    """The code of a function that is only ever linked into kernels."""

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        whole: Any = self._final_module
        self._final_module: Any = whole.clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # so it gets no machine code here
        super()._finalize_final_module()
        self._final_module = whole
