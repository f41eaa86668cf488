"""`LANES` floats that a kernel keeps in vector registers, where Numba's own vectoriser would go through memory.

Each function's body says what it does, and runs when the compiler is off. A float stands for itself in every lane.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable

from sqlad.arrays import Array
from sqlad.kernels.compiler import Function

WIDE = "+avx512f" in cast(Any, cpu_target).target_context.codegen().magic_tuple()[2]
"""Whether the processor has 32 registers of 512 bits. Without them, loops are cut so that they do not spill."""
LANES = 32 if WIDE else 16
Lanes = Any

_PLACE = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes of {dtype}")


def _model(manager: Any, kind: Any) -> Any:
    return models.PrimitiveModel(manager, kind, ir.VectorType(manager[kind.dtype].get_value_type(), LANES))


register_model(_LanesType)(_model)


def _compiled_as(emit: Callable[..., Any], result: Any = None) -> Callable[[Function], Function]:
    """`emit(builder, *arguments)` gets an array as its address, and a float as a vector. All are of one precision."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def operand(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Float):
                first = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _PLACE(0))
                return _shuffle(builder, first, first, [0] * LANES)
            return value

        made = emit(builder, *map(operand, signature.args, arguments))
        return context.get_dummy_value() if result is types.none else made

    def register(function: Function) -> Function:
        def typer(first: Any, *others: Any) -> Any:
            return result or _LanesType(getattr(first, "dtype", first))

        typer.__wrapped__ = function  # type: ignore[attr-defined]
        type_callable(function)(lambda _: typer)
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return register


def _shuffle(builder: Any, one: Any, other: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(_PLACE, LANES)(places))


def emit_extreme(name: str, builder: Any, one: Any, other: Any) -> Any:
    """`minnum` or `maxnum` of vectors. A choice stored over one of its sources becomes a masked store, slow on AMD."""
    kind = one.type
    name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind, kind]), name)
    return builder.call(function, [one, other], fastmath=("nnan", "nsz"))


def _address(builder: Any, array: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(array, [start]), ir.VectorType(array.type.pointee, LANES).as_pointer())


@_compiled_as(lambda builder, number: number)
def repeat(number: float | np.float32) -> Lanes:
    return np.full(LANES, number)


@_compiled_as(lambda builder, array, start: builder.load(_address(builder, array, start), align=4))
def load(array: Array, start: int | np.int64) -> Lanes:
    """The array must be contiguous, and reach that far. A table counts as its rows end to end."""
    return array.reshape(-1)[start : start + LANES].copy()


@_compiled_as(lambda builder, array, start, lanes: builder.store(lanes, _address(builder, array, start), 4), types.none)
def store(array: Array, start: int, lanes: Lanes) -> None:
    array.reshape(-1)[start : start + LANES] = lanes


@_compiled_as(lambda builder, one, other: builder.fadd(one, other, flags=["contract"]))
def add(one: Lanes, other: Lanes) -> Lanes:
    return one + other


@_compiled_as(lambda builder, one, other: builder.fmul(one, other, flags=["contract"]))
def multiply(one: Lanes, other: Lanes) -> Lanes:
    return one * other


@_compiled_as(lambda builder, one, other, *choices: builder.select(builder.fcmp_ordered(">", one, other), *choices))
def if_greater(one: Lanes, other: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(one > other, then, otherwise)


@_compiled_as(partial(emit_extreme, "minnum"))
def lesser(one: Lanes, other: Lanes) -> Lanes:
    return np.minimum(one, other)


@_compiled_as(partial(emit_extreme, "maxnum"))
def greater(one: Lanes, other: Lanes) -> Lanes:
    return np.maximum(one, other)


@_compiled_as(lambda builder, first, lanes: _shuffle(builder, first, lanes, list(range(LANES - 1, 2 * LANES - 1))))
def push(first: float, lanes: Lanes) -> Lanes:
    """Each value moves up a lane, and the last is dropped."""
    return np.append(first, lanes[:-1])


@_compiled_as(lambda builder, lanes: builder.extract_element(lanes, _PLACE(LANES - 1)), types.float64)
def last(lanes: Lanes) -> float:
    return float(lanes[-1])
