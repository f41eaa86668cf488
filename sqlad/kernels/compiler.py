"""The one way kernels are compiled: serial, without the GIL, cached on disk. A kernel may call those of any file.

Numba would optimise and emit a kernel on its own, and then again inside each kernel above it. Here a kernel that
another calls is only translated, and the whole tree is optimised and emitted once, for the kernel that Python calls.
"""

import gc
from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba.core import compiler, typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher

from sqlad.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's `parallel=True` can abort the process when DuckDB calls it from several threads.
SETTINGS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile with exact floating-point semantics."""
    # Left unsaid, `fastmath` would be inherited from whichever kernel happened to call this one first.
    return _compiled(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """Compile with sums reordered so that they vectorise. Every value it meets must be finite."""
    return _compiled(function, fastmath=True)


def brief_kernel(function: Function) -> Function:
    """As `kernel`, but it keeps the GIL: for one quick pass over a series, handing that over would take longer."""
    return _compiled(function, fastmath=False, nogil=False)


def _compiled(function: Function, **options: bool) -> Function:
    if cast(Any, numba.config).DISABLE_JIT:
        return function
    dispatcher: Any = _Kernel(function, {}, SETTINGS | options, _Compiler)
    dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)


class _Kernel(CPUDispatcher):
    @cached_property
    def _inner(self) -> "_InnerKernel":
        return _InnerKernel(self.py_func, {}, self.targetoptions | {"no_cpython_wrapper": True}, _InnerCompiler)

    @property
    def _numba_type_(self) -> Any:
        """What another kernel sees under this one's name."""
        return types.Dispatcher(self._inner)


class _InnerKernel(CPUDispatcher):
    def get_call_template(self, arguments: Any, named: Any) -> Any:
        """Each constant argument would otherwise be a type of its own, and compile the kernel again."""
        plain = {name: types.unliteral(kind) for name, kind in named.items()}
        return super().get_call_template(tuple(map(types.unliteral, arguments)), plain)


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only a light pass, since the whole tree is optimised later. Numba would set one up for declarations too."""
        codegen: Any = self._codegen
        module.data_layout = codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = codegen._function_pass_manager(opt=1)
                passes.run(function, builder)


class _InnerLibrary(_Library):
    """Code that is only ever linked into other code."""

    # Numba would write to a variable of the emitted code, and there is none.
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        cast(Any, self)._ensure_finalized()
        return 0


class _Compiler(compiler.CompilerBase):
    library_class: Any = _Library
    state: Any

    def compile_extra(self, function: Any) -> Any:
        # It imports much of the compiler, which a run with stored kernels never needs.
        from sqlad.kernels.lowering import lean_analysis

        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # The compiler makes millions of objects, and looking for cycles among them took a ninth of its time.
        collecting = gc.isenabled()
        gc.disable()
        try:
            with lean_analysis():
                return cast(Any, super()).compile_extra(function)
        finally:
            if collecting:
                gc.enable()

    def define_pipelines(self) -> list[Any]:
        from sqlad.kernels.lowering import ShortLowering, Typing

        self.state.typingctx = Typing(self.state.typingctx)
        pipeline = cast(Any, compiler.DefaultPassBuilder).define_nopython_pipeline(self.state)
        # Kernels have no array expressions or comprehensions for these to speed up.
        idle = (typed_passes.NopythonRewrites, untyped_passes.InlineClosureLikes)
        swapped = {typed_passes.NativeLowering: ShortLowering}
        pipeline.passes = [(swapped.get(step, step), name) for step, name in pipeline.passes if step not in idle]
        pipeline.finalize()
        return [pipeline]


class _InnerCompiler(_Compiler):
    library_class = _InnerLibrary
