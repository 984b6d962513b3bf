"""Packs of 16 numbers that compiled kernels compute with as if they were one.

The search tries 16 changes of phase at once with them. LLVM maps a pack to whatever vector
registers the processor has, and every operation rounds as it would on a single float32.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

PACK = 16
_VECTOR = ir.VectorType(ir.FloatType(), PACK)


class _PackType(types.Type):  # type: ignore[misc]
    """The type by which Numba knows a pack."""


_pack = _PackType("pack")


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):  # type: ignore[misc]
    """Tells Numba to hold a pack as an LLVM vector."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """A plain number stands for a pack that is full of it."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _pack:
            number = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), PACK)(None))
        vectors.append(value)
    return vectors


def _elementwise(build: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on two packs, from a function that emits its LLVM instructions."""

    def typed(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(builder, *_as_vectors(context, builder, signature, values))

        return _pack(a, b), generate

    return intrinsic(typed)


def _as_operator(symbol: Any, function: Any) -> None:
    """Let an operator stand for the function wherever one of its sides is a pack."""

    def choose(a: Any, b: Any) -> Any:
        def apply(a: Any, b: Any) -> Any:
            return function(a, b)

        return apply if _pack in (a, b) else None

    overload(symbol, jit_options={"forceinline": True})(choose)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """A pointer to the pack that starts at `array[i]`, the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer(), "")


def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=_VECTOR)

    return _pack(array, types.intp), generate


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.none(array, types.intp, _pack), generate


def _filled(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vectors(context, builder, signature, values)[0]

    return _pack(number), generate


filled = intrinsic(_filled)
"""filled(number): a pack that has this number in every slot."""
load = intrinsic(_load)
"""load(array, i): the pack that starts at item i of a contiguous float32 array."""
store = intrinsic(_store)
"""store(array, i, pack): write the pack there."""
smaller = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
"""smaller(a, b): the lesser of the two in each slot."""
larger = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
"""larger(a, b): the greater."""
_as_operator(operator.add, _elementwise(lambda builder, a, b: builder.fadd(a, b)))
_as_operator(operator.sub, _elementwise(lambda builder, a, b: builder.fsub(a, b)))
_as_operator(operator.mul, _elementwise(lambda builder, a, b: builder.fmul(a, b)))
