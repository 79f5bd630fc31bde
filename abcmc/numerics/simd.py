"""A SIMD vector of float64 for numba, whose own vectoriser will not keep a tile of sums in registers.

LLVM maps the vector onto whatever the processor has. Lanes never mix, so no kernel's result depends on LANES.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from abcmc.numerics.target import LANES

_IR = ir.VectorType(ir.DoubleType(), LANES)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{LANES}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR)


_VECTOR = VectorType()
# Callers leave out the first argument, the typing context, which numba's own annotation does not know.
_intrinsic: Any = intrinsic


def _llvm(builder: Any, name: str, *arguments: Any) -> Any:
    signature = ir.FunctionType(_IR, [_IR] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, arguments)


def _load_and_store(unit: Any) -> tuple[Any, Any]:
    """load(array, index) and store(array, index, vector), for an index in this unit. Bounds are not checked."""

    def address(context: Any, builder: Any, signature: Any, array: Any, index: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, array).data
        element = builder.gep(builder.bitcast(data, unit.as_pointer()), [index])
        return builder.bitcast(element, _IR.as_pointer())

    def load(_: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(address(context, builder, signature, *arguments), align=8)

        return _VECTOR(array, types.intp), generate

    def store(_: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            builder.store(arguments[2], address(context, builder, signature, *arguments[:2]), align=8)
            return context.get_dummy_value()

        return types.void(array, types.intp, _VECTOR), generate

    return _intrinsic(load), _intrinsic(store)


load, store = _load_and_store(_IR)  # a row of a C-contiguous (rows, LANES) array
load_from, store_to = _load_and_store(ir.DoubleType())  # LANES consecutive numbers, from any offset


def _lanewise(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: build(builder, *arguments)


@_intrinsic
def splat(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def build(builder: Any, number: Any) -> Any:
        first = builder.insert_element(ir.Constant(_IR, None), number, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))

    return _VECTOR(types.float64), _lanewise(build)


@_intrinsic
def plus(_: Any, a: Any, b: Any) -> Any:
    return _VECTOR(a, b), _lanewise(lambda builder, a, b: builder.fadd(a, b))


@_intrinsic
def reciprocal(_: Any, a: Any) -> Any:
    return _VECTOR(a), _lanewise(lambda builder, a: builder.fdiv(ir.Constant(_IR, [1.0] * LANES), a))


@_intrinsic
def plus_product(_: Any, c: Any, a: Any, b: Any) -> Any:
    """c + a b."""
    return _VECTOR(c, a, b), _lanewise(lambda builder, c, a, b: _llvm(builder, "fmuladd", a, b, c))


@_intrinsic
def times(_: Any, a: Any, b: Any) -> Any:
    return _VECTOR(a, b), _lanewise(lambda builder, a, b: builder.fmul(a, b))


@_intrinsic
def minus_product(_: Any, c: Any, a: Any, b: Any) -> Any:
    """c - a b."""
    return _VECTOR(c, a, b), _lanewise(
        lambda builder, c, a, b: _llvm(builder, "fmuladd", builder.fneg(a), b, c)
    )


@_intrinsic
def inverse_root(_: Any, a: Any) -> Any:
    one = ir.Constant(_IR, [1.0] * LANES)
    return _VECTOR(a), _lanewise(lambda builder, a: builder.fdiv(one, _llvm(builder, "sqrt", a)))
