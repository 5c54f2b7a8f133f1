"""Arithmetic on vectors of `simd` whose 32-bit elements hold the bits of floats.

Each step rounds to the nearest float32, and LLVM fuses none. One operand may be a scalar float.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from difuser_kernels.cpu.simd import Vector, instruction, repeated


def _vector(*operands: Any) -> Vector:
    return next(operand for operand in operands if isinstance(operand, Vector))


def _floats(builder: Any, value: Any, kind: Any) -> Any:
    if not isinstance(value.type, ir.VectorType):
        single = builder.fptrunc(value, ir.FloatType())
        value = repeated(builder, builder.bitcast(single, kind.element), kind)
    return builder.bitcast(value, ir.VectorType(ir.FloatType(), kind.count))


def _arithmetic(operation: Callable[..., Any]) -> Any:
    def emit(builder: Any, kind: Any, left: Any, right: Any) -> Any:
        operands = _floats(builder, left, kind), _floats(builder, right, kind)
        return builder.bitcast(operation(builder, *operands), kind)

    return instruction(_vector)(emit)


plus = _arithmetic(ir.IRBuilder.fadd)
less = _arithmetic(ir.IRBuilder.fsub)
times = _arithmetic(ir.IRBuilder.fmul)
over = _arithmetic(ir.IRBuilder.fdiv)


@instruction(_vector)
def float_of(builder: Any, kind: Any, integers: Any) -> Any:
    """The floats nearest to integers below 2**31."""
    floats = builder.sitofp(integers, ir.VectorType(ir.FloatType(), kind.count))
    return builder.bitcast(floats, kind)


@instruction(_vector)
def integer_of(builder: Any, kind: Any, floats: Any) -> Any:
    """Floats from 0 to under 2**31, rounded down."""
    return builder.fptosi(_floats(builder, floats, kind), kind)
