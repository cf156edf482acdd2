"""The processor's vectors of float32, as values that a Numba kernel can keep in registers.

Numba vectorises a loop by itself, but will not hold a tile of sums in registers across one, and
that is what makes a matrix product fast. Vectors take + − × / with each other and with numbers.
They round as written, so that a cached kernel gives the same bytes as a fresh one. Nothing here
checks a bound.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import models, register_model

# An intrinsic is called without its first argument, which type checkers cannot be told.
intrinsic: Any = extending.intrinsic

_CHOSEN = getattr(config, "CPU_FEATURES", None)  # by NUMBA_CPU_FEATURES
_FEATURES = get_host_cpu_features() if _CHOSEN is None else _CHOSEN
LANES = 16 if "+avx512f" in _FEATURES else 8  # LLVM splits them where registers are narrower.

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_ZERO = _FLOATS(None)
_INDEX = ir.IntType(32)


class VectorType(types.Type):
    """Numba's name for LANES floats."""


vector = VectorType("vector")


@register_model(VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of the vector that starts at `array[index]`, those being the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _FLOATS.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return `array[index : index + LANES]`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return vector(array, types.intp), code


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """Set `array[index : index + LANES]`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, vector), code


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` into the second-level cache. It may lie beyond the array."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(
            _address(context, builder, signature, arguments), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(fetch, [address, _INDEX(0), _INDEX(2), _INDEX(1)])

    return types.void(array, types.intp), code


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == vector:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _lane_by_lane(instruction: Callable[..., Any]) -> Any:
    """Make an intrinsic of one vector or number, or of two, that gives a vector."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return instruction(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    if instruction.__code__.co_argcount == 2:
        return intrinsic(lambda _, a: (vector(a), code))
    return intrinsic(lambda _, a, b: (vector(a, b), code))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, arguments)


def _define(operators: list[Any], instruction: str) -> None:
    apply = _lane_by_lane(lambda builder, a, b: getattr(builder, instruction)(a, b))
    for each in operators:
        extending.overload(each)(
            lambda a, b: (lambda a, b: apply(a, b)) if vector in (a, b) else None
        )


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub], "fsub")
_define([operator.mul], "fmul")
_define([operator.truediv], "fdiv")

repeat = _lane_by_lane(lambda builder, number: number)
absolute = _lane_by_lane(lambda builder, a: _call(builder, "fabs", a))
sqrt = _lane_by_lane(lambda builder, a: _call(builder, "sqrt", a))
copysign = _lane_by_lane(lambda builder, a, b: _call(builder, "copysign", a, b))
# a where b is positive, and 0 elsewhere
where_positive = _lane_by_lane(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, _ZERO), a, _ZERO)
)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a × b + c, in one instruction where the processor has it."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "fmuladd", *arguments)

    return vector(vector, vector, vector), code


@intrinsic
def total(_: Any, values: Any) -> Any:
    """Return the sum of the lanes."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _FLOATS])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        add_up = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(add_up, [ir.FloatType()(-0.0), *arguments], fastmath=("reassoc",))

    return types.float32(vector), code
