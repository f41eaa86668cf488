"""Shorter LLVM code for what kernels mostly do: index, slice, count and allocate. The rest is left to Numba.

Numba writes much more, for LLVM to fold away again, and compiles a function of its own for each kind
of `min`, `max`, `np.empty` and `np.zeros`.
"""

# Numba is untyped, and so are the methods that are inherited from it.
# mypy: allow-untyped-calls

import operator
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial, reduce
from itertools import accumulate
from typing import Any, ClassVar, cast

import numpy as np
from llvmlite.ir import FunctionType
from numba.core import analysis, cgutils, ir, lowering, postproc, transforms, types
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering
from numba.core.typing.npydecl import parse_shape
from numba.core.typing.templates import Signature
from numba.cpython.builtins import do_minmax
from numba.np import arrayobj

MEMINFO, PARENT, ITEMS, ITEM_SIZE, DATA, SHAPE, STRIDES = range(7)
ZERO, ONE = cgutils.intp_t(0), cgutils.intp_t(1)
SCALARS = (types.Number, types.Boolean)
CACHE_LINE, HUGE_PAGE, MADV_HUGEPAGE = 64, 2 << 20, 14


class _Direct(Signature):
    """Of a call that is written out in place."""


class Typing:
    """Stands in for Numba's typing context, which inference asks about the same calls again and again."""

    _known: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, callee: Any, given: Any, named: Any) -> Any:
        key = callee, tuple(given), tuple(dict(named).items())
        if key not in self._known:
            direct = None if named else self._direct(getattr(callee, "typing_key", None), *map(types.unliteral, given))
            self._known[key] = direct or self._context.resolve_function_type(callee, given, named)
        return self._known[key]

    def _direct(self, function: Any, *kinds: Any) -> _Direct | None:
        if function in (min, max) and len(kinds) > 1 and all(isinstance(kind, types.Number) for kind in kinds):
            return _Direct(self._context.unify_types(*kinds), kinds, None)
        if function is int and len(kinds) == 1 and isinstance(kinds[0], types.Float | types.Boolean):
            return _Direct(types.intp, kinds, None)
        if function in (np.empty, np.zeros) and len(kinds) in (1, 2) and (axes := parse_shape(kinds[0])):
            item = kinds[1] if len(kinds) == 2 else types.NumberClass(types.float64)
            if isinstance(item, types.NumberClass):
                return _Direct(types.Array(item.dtype, axes, "C"), kinds, None)
        return None


class _Lower(lowering.Lower):
    builder: Any
    context: Any

    def init(self) -> None:
        super().init()
        self._counted = cache(lambda kind: self.context.data_model_manager[kind].contains_nrt_meminfo())
        self._unit_ranges: dict[int, tuple[Any, Any]] = {}
        # Unrolling loops of unknown length doubles the code that LLVM must optimise and emit, and gains no speed.
        hints: list[list[Any]] = [["llvm.loop.unroll.runtime.disable"]]
        if not self.context.fastmath and "+avx512f" in self.context.codegen().magic_tuple()[2]:
            # One masked loop then does the work of three: for four vectors at a time, for one, and for what is left.
            hints.append(["llvm.loop.vectorize.predicate.enable", cgutils.true_bit])
            hints.append(["llvm.loop.interleave.count", cgutils.int32_t(1)])
        self._loop_hints = self.module.add_metadata([*map(self.module.add_metadata, hints)])
        self._loop_hints.operands = (self._loop_hints, *self._loop_hints.operands)
        graph = analysis.compute_cfg_from_blocks(self.blocks)
        self._loop_ends = {id(self.blocks[end]) for end, _ in graph._back_edges}

    def post_block(self, block: Any) -> None:
        super().post_block(block)
        if id(block) in self._loop_ends:
            self.builder.block.terminator.set_metadata("llvm.loop", self._loop_hints)

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        return cgutils.alloca_once(self.builder, lltype, name=name)

    def incref(self, kind: Any, value: Any) -> None:
        self._count(self.context.nrt.incref, kind, value)

    def decref(self, kind: Any, value: Any) -> None:
        self._count(self.context.nrt.decref, kind, value)

    def _count(self, change: Any, kind: Any, value: Any) -> None:
        """Numba would take every value apart in search of references, which made a third of all its code."""
        if isinstance(kind, types.Array):
            change(self.builder, types.MemInfoPointer(kind.dtype), self.builder.extract_value(value, MEMINFO))
        elif self._counted(kind):
            change(self.builder, kind, value)

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.Del):
            if self._counted(self.typeof(inst.value)):
                self.delvar(inst.value)
        elif isinstance(inst, ir.SetItem | ir.StaticSetItem) and self._store_item(inst):
            pass
        elif isinstance(inst, ir.Assign) and not self._counted(kind := self.typeof(inst.target.name)):
            name, value = inst.target.name, self.lower_assign(kind, inst)
            if name in self._singly_assigned_vars:
                self._blk_local_varmap[name] = value
            else:
                self.builder.store(value, self.getvar(name))
        else:
            super().lower_inst(inst)

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        shortcut = getattr(self, f"_{expr.op}", None)
        found = shortcut(expr) if shortcut else None
        if found is None:
            return super().lower_expr(kind, expr)
        return self.context.cast(self.builder, found, self.fndesc.calltypes[expr].return_type, kind)

    def _binop(self, expr: Any) -> Any:
        signature, function = self.fndesc.calltypes[expr], expr.fn if expr.op == "binop" else expr.immutable_fn
        if function is operator.pow or not all(isinstance(kind, SCALARS) for kind in signature.args):
            return None
        operands = [self._cast_var(name, kind) for name, kind in zip((expr.lhs, expr.rhs), signature.args, strict=True)]
        return _operation(self.context, function, signature.args)(self.builder, operands)

    _inplace_binop = _binop

    def _call(self, expr: Any) -> Any:
        function, signature = getattr(self.typeof(expr.func.name), "typing_key", None), self.fndesc.calltypes[expr]
        if isinstance(signature, _Direct):
            values = self.fold_call_args(None, signature, list(expr.args), expr.vararg, expr.kws)
            if function is int:
                return self.context.cast(self.builder, values[0], signature.args[0], types.intp)
            if function in (min, max) and self.context.fastmath and isinstance(signature.return_type, types.Float):
                return self._finite_extreme(function, signature, values)
            if function in (min, max):
                comparison = operator.lt if function is min else operator.gt
                return do_minmax(self.context, self.builder, signature.args, values, comparison)
            kind, sizes = arrayobj._parse_empty_args(self.context, self.builder, signature, values)
            return self._allocate(kind, sizes, function is np.zeros)
        if expr.vararg:
            return None
        if function is len and isinstance(signature.args[0], types.Array):
            return self.builder.extract_value(self.loadvar(expr.args[0].name), [SHAPE, 0])
        if function is range and signature.return_type == types.range_state64_type and 0 < len(expr.args) < 3:
            bounds = (ZERO, *(self._cast_var(name, types.intp) for name in expr.args))[-2:]
            state = cgutils.make_anonymous_struct(self.builder, [*bounds, ONE])
            self._unit_ranges[id(state)] = bounds
            return state
        return None

    def _finite_extreme(self, function: Any, signature: Any, values: Any) -> Any:
        """Unlike Numba's comparison and choice, this vectorises along a loop."""
        kind = self.context.get_value_type(signature.return_type)
        extreme = self.module.declare_intrinsic(f"llvm.{function.__name__}num", [kind], FunctionType(kind, [kind] * 2))
        cast_to_result = partial(self.context.cast, self.builder, toty=signature.return_type)
        return reduce(lambda *two: self.builder.call(extreme, two), map(cast_to_result, values, signature.args))

    def _allocate(self, kind: Any, sizes: list[Any], zeroed: bool) -> Any:
        """On a cache line, since a vector that lies across two takes longer to load."""
        context, builder, item = self.context, self.builder, cgutils.intp_t(arrayobj.get_itemsize(self.context, kind))
        total, *strides = [*accumulate(reversed(sizes), builder.mul, initial=item)][::-1]
        memory = context.nrt.meminfo_alloc_aligned(builder, total, CACHE_LINE)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(context.nrt.meminfo_data(builder, memory), array.data.type)
        if sys.platform == "linux" and len(sizes) > 1:
            self._ask_for_huge_pages(data, total)
        if zeroed:
            cgutils.memset(builder, data, total, 0)
        return arrayobj.populate_array(array, data, sizes, strides, item, memory)._getvalue()

    def _ask_for_huge_pages(self, data: Any, size: Any) -> None:
        """As NumPy does: faulting in a long series' tables a small page at a time takes a twelfth of its time."""
        builder, word, advice = self.builder, cgutils.intp_t, cgutils.int32_t(MADV_HUGEPAGE)
        with cgutils.if_unlikely(builder, builder.icmp_signed(">=", size, word(2 * HUGE_PAGE))):
            kind = FunctionType(advice.type, [word, word, advice.type])
            start = builder.and_(builder.add(builder.ptrtoint(data, word), word(HUGE_PAGE - 1)), word(-HUGE_PAGE))
            length = builder.sub(builder.add(builder.ptrtoint(data, word), size), start)
            builder.call(cgutils.get_or_insert_function(self.module, kind, "madvise"), [start, length, advice])

    def _getiter(self, expr: Any) -> Any:
        if not (bounds := self._unit_ranges.get(id(self._blk_local_varmap.get(expr.value.name)))):
            return None
        (start, stop), builder = bounds, self.builder
        index, left = (cgutils.alloca_once_value(builder, value) for value in (start, builder.sub(stop, start)))
        return cgutils.make_anonymous_struct(builder, [index, stop, ONE, left])

    def _iternext(self, expr: Any) -> Any:
        if self.typeof(expr.value.name) != types.range_iter64_type:
            return None
        builder, state = self.builder, self.loadvar(expr.value.name)
        index, step, left = (builder.extract_value(state, field) for field in (0, 2, 3))
        value, count = builder.load(index), builder.load(left)
        builder.store(builder.add(value, step), index)
        builder.store(builder.sub(count, ONE, flags=["nsw"]), left)
        return cgutils.make_anonymous_struct(builder, [value, builder.icmp_signed(">", count, ZERO)])

    def _getitem(self, expr: Any) -> Any:
        index = expr.index if expr.op == "getitem" else expr.index_var
        if not (parts := self._index_parts(expr.value, index)):
            return None
        builder, array, kind = self.builder, self.loadvar(expr.value.name), self.typeof(expr.value.name)
        pointer, sizes = self._locate(array, kind, parts)
        if not sizes:
            return arrayobj.load_item(self.context, builder, kind, pointer)
        fields = [builder.extract_value(array, field) for field in (MEMINFO, PARENT, ITEM_SIZE)]
        fields[ITEMS:ITEMS] = [reduce(builder.mul, sizes.values())]
        strides = [builder.extract_value(array, [STRIDES, axis]) for axis in sizes]
        fields += [pointer, cgutils.pack_array(builder, list(sizes.values())), cgutils.pack_array(builder, strides)]
        view = cgutils.make_anonymous_struct(builder, fields)
        self.incref(self.fndesc.calltypes[expr].return_type, view)
        return view

    _static_getitem = _getitem

    def _store_item(self, inst: Any) -> bool:
        kind = self.typeof(inst.target.name)
        index = inst.index if isinstance(inst, ir.SetItem) else inst.index_var
        parts = self._index_parts(inst.target, index)
        if not parts or len(parts) < kind.ndim or any(part == types.slice2_type for part, _ in parts):
            return False
        pointer, _ = self._locate(self.loadvar(inst.target.name), kind, parts)
        arrayobj.store_item(self.context, self.builder, kind, self._cast_var(inst.value, kind.dtype), pointer)
        return True

    def _index_parts(self, array: Any, index: Any) -> list[tuple[Any, Any]]:
        """The type and value of each part of an index of integers and plain slices into a C array; else none."""
        kind = self.typeof(array.name)
        if index is None or self.context.enable_boundscheck or type(kind) is not types.Array or kind.layout != "C":
            return []
        whole = self.typeof(index.name)
        several = isinstance(whole, types.BaseTuple)
        kinds = [types.unliteral(part) for part in (cast(Any, whole) if several else [whole])]
        if not isinstance(kind.dtype, SCALARS) or any(part not in (types.intp, types.slice2_type) for part in kinds):
            return []
        value = self.loadvar(index.name)
        values = cgutils.unpack_tuple(self.builder, value, len(kinds)) if several else [value]
        return list(zip(kinds, values, strict=True))

    def _locate(self, array: Any, kind: Any, parts: list[tuple[Any, Any]]) -> tuple[Any, dict[int, Any]]:
        """A pointer to the first item, and the size along each axis that remains."""
        builder, offset, sizes = self.builder, None, {}

        def wrapped(index: Any, size: Any) -> Any:
            return builder.select(builder.icmp_signed("<", index, ZERO), builder.add(index, size), index)

        def clamped(index: Any, low: Any, high: Any) -> Any:
            index = builder.select(builder.icmp_signed("<", index, low), low, index)
            return builder.select(builder.icmp_signed(">", index, high), high, index)

        for axis in range(kind.ndim):
            size = builder.extract_value(array, [SHAPE, axis])
            if axis >= len(parts):
                first, sizes[axis] = ZERO, size
            elif parts[axis][0] == types.intp:
                first = wrapped(parts[axis][1], size)
            else:
                start, stop = (wrapped(builder.extract_value(parts[axis][1], field), size) for field in (0, 1))
                first = clamped(start, ZERO, size)
                sizes[axis] = builder.sub(clamped(stop, first, size), first)
            offset = first if offset is None else builder.add(builder.mul(offset, size), first)
        return builder.gep(builder.extract_value(array, DATA), [offset]), sizes


@contextmanager
def lean_analysis() -> Iterator[None]:
    """Numba works out the live variables of each block after five of its passes, though only generators use them."""
    full = postproc.PostProcessor.run

    def run(self: Any, emit_dels: bool = False, extend_lifetimes: bool = False) -> None:
        if emit_dels or self.func_ir.is_generator:
            return full(self, emit_dels, extend_lifetimes)
        self.func_ir.blocks = transforms.canonicalize_cfg(self.func_ir.blocks)
        self.func_ir.variable_lifetime = postproc.VariableLifetime(self.func_ir.blocks)
        self.func_ir.generator_info = None

    # Numba's lock lets nothing else compile meanwhile.
    postproc.PostProcessor.run = run  # type: ignore[method-assign]
    try:
        yield
    finally:
        postproc.PostProcessor.run = full  # type: ignore[method-assign]


def _operation(context: Any, function: Any, kinds: tuple[Any, ...]) -> Any:
    known = vars(context).setdefault("_operations", {})
    if (function, kinds) not in known:
        callee = context.typing_context.resolve_value_type(function)
        known[function, kinds] = context.get_function(callee, callee.get_call_type(context.typing_context, kinds, {}))
    return known[function, kinds]


@register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(NativeLowering):
    _name = "sqlad_lowering"
    lowering_class = _Lower
