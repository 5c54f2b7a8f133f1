"""Vectors of unsigned integers for Numba, which LLVM lowers for the host's instruction set.

Arithmetic wraps, and a scalar operand stands for every element. Comparisons give a uint64 with one
bit for each element, and masks are taken in that form. Indexes count elements from the start of a
C-contiguous array, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Mask: TypeAlias = Any
"""A uint64 with a bit for each element of a vector, or for each lane of a block."""

_I1, _I32, _I64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)


class Vector(types.Type):
    """The Numba type of `length` unsigned integers of `bits` bits each."""

    def __init__(self, bits: int, length: int) -> None:
        self.bits, self.length = bits, length
        super().__init__(f"Vector(u{bits}x{length})")

    @property
    def ir(self) -> Any:
        return ir.VectorType(ir.IntType(self.bits), self.length)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.ir)


def instruction(result: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic from a rule for its type and a function that emits its code.

    The emitter takes the builder, the LLVM type of the result and the arguments, with each array
    replaced by a pointer to its data.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(
                    signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True
                )
            ]
            return emit(builder, context.get_value_type(signature.return_type), *values)

        def typer(_: Any, *arguments: Any) -> Any:
            kind = result(*arguments)
            return kind and (kind(types.StarArgTuple.from_types(arguments)), generate)

        typer.__name__ = emit.__name__
        return intrinsic(prefer_literal=True)(typer)

    return define


def resized(builder: Any, value: Any, kind: Any) -> Any:
    """Zero-extend or truncate an integer, or each element of a vector."""
    old, new = (getattr(each, "element", each).width for each in (value.type, kind))
    return value if old == new else (builder.zext if old < new else builder.trunc)(value, kind)


def repeated(builder: Any, value: Any, kind: Any) -> Any:
    """Repeat a scalar; leave a vector as it is."""
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(kind(None), resized(builder, value, kind.element), _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, kind.count)(None))


def _flags(builder: Any, mask: Any, length: int) -> Any:
    return builder.bitcast(resized(builder, mask, ir.IntType(length)), ir.VectorType(_I1, length))


def _call(builder: Any, name: str, kind: Any, *arguments: Any, result: Any = None) -> Any:
    """Call the LLVM intrinsic whose name has `{}` in place of the type that it is made for."""
    suffix = f"v{kind.count}{kind.element}" if isinstance(kind, ir.VectorType) else str(kind)
    signature = ir.FunctionType(result or kind, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, name.format(suffix))
    return builder.call(function, arguments)


def address(builder: Any, data: Any, index: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(data, [resized(builder, index, _I64)]), kind.as_pointer())


def _define_operator(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    @type_callable(function)
    def typing(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            if isinstance(left, Vector) and (left == right or isinstance(right, types.Integer)):
                return types.uint64 if compares else left
            return None

        return typer

    @lower_builtin(function, Vector, Vector)
    @lower_builtin(function, Vector, types.Integer)
    def lowering(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        left, right = operands
        value = emit(builder, left, repeated(builder, right, left.type))
        if compares:
            return resized(builder, builder.bitcast(value, ir.IntType(left.type.count)), _I64)
        return value


for _function, _emit in {
    operator.add: ir.IRBuilder.add,
    operator.sub: ir.IRBuilder.sub,
    operator.mul: ir.IRBuilder.mul,
    operator.and_: ir.IRBuilder.and_,
    operator.or_: ir.IRBuilder.or_,
    operator.xor: ir.IRBuilder.xor,
    operator.lshift: ir.IRBuilder.shl,
    operator.rshift: ir.IRBuilder.lshr,
}.items():
    _define_operator(_function, _emit)
_define_operator(operator.lt, lambda builder, a, b: builder.icmp_unsigned("<", a, b), True)
_define_operator(operator.gt, lambda builder, a, b: builder.icmp_unsigned(">", a, b), True)


def _first(first: Any, *_: Any) -> Any:
    return types.unliteral(first)


def _nothing(*_: Any) -> Any:
    return types.void


def _shaped(bits: Any, length: Any) -> Vector | None:
    """A vector type from numbers or literals; none while a size is not known to be constant."""
    sizes = [getattr(size, "literal_value", size) for size in (bits, length)]
    return Vector(*sizes) if all(isinstance(size, int) for size in sizes) else None


@instruction(lambda value, bits, length: _shaped(bits, length))
def splat(builder: Any, kind: Any, value: Any, bits: Any, length: Any) -> Any:
    """A vector that repeats one value."""
    return repeated(builder, value, kind)


@instruction(_first)
def positions(builder: Any, kind: Any, like: Any) -> Any:
    """0, 1, 2 and so on, in a vector of the same type."""
    return kind(list(range(kind.count)))


@instruction(lambda vector, bits: _shaped(bits, vector.length))
def resize(builder: Any, kind: Any, vector: Any, bits: Any) -> Any:
    """Widen or narrow every element."""
    return resized(builder, vector, kind)


@instruction(lambda *_: types.uint64)
def element(builder: Any, kind: Any, vector: Any, position: Any) -> Any:
    """One element."""
    return resized(builder, builder.extract_element(vector, position), kind)


@instruction(lambda array, index, length: _shaped(array.dtype.bitwidth, length))
def load(builder: Any, kind: Any, data: Any, index: Any, length: Any) -> Any:
    """Read consecutive elements."""
    return builder.load(address(builder, data, index, kind), align=1)


@instruction(lambda array, index, length, mask: _shaped(array.dtype.bitwidth, length))
def load_some(builder: Any, kind: Any, data: Any, index: Any, length: Any, mask: Any) -> Any:
    """Read the elements in the mask. The others are 0, and their memory is not touched."""
    place, flags = address(builder, data, index, kind), _flags(builder, mask, kind.count)
    return _call(builder, "llvm.masked.load.{}.p0", kind, place, _I32(1), flags, kind(None))


@instruction(_nothing)
def store(builder: Any, kind: Any, data: Any, index: Any, vector: Any) -> Any:
    """Write consecutive elements."""
    builder.store(vector, address(builder, data, index, vector.type), align=1)
    return kind(None)


@instruction(_nothing)
def store_some(builder: Any, kind: Any, data: Any, index: Any, vector: Any, mask: Any) -> Any:
    """Write the elements in the mask next to each other. A whole vector's room may be written."""
    # LLVM's portable forms branch on every element, or miscompile vectors that it has to split.
    width, step = vector.type.element.width, 1
    if _has("avx512f"):
        step = 512 // width
    elif _has("avx2") and width == 32:
        step = 8
    for start in range(0, vector.type.count, step):
        piece = builder.shuffle_vector(
            vector, vector, ir.VectorType(_I32, step)(list(range(start, start + step)))
        )
        bits = builder.and_(builder.lshr(mask, _I64(start)), _I64(2**step - 1))
        if _has("avx512f"):
            name = "llvm.x86.avx512.mask.compress.{}"
            piece = _call(builder, name, piece.type, piece, piece, _flags(builder, bits, step))
        elif step > 1:
            piece = _call(
                builder, "llvm.x86.avx2.permd", piece.type, piece, _set_bits(builder, bits)
            )
        builder.store(piece, address(builder, data, index, piece.type), align=1)
        index = builder.add(index, _call(builder, "llvm.ctpop.{}", _I64, bits))
    return kind(None)


def _set_bits(builder: Any, byte: Any) -> Any:
    """The positions of a byte's set bits, at the start of a vector of eight."""
    row, name = ir.VectorType(ir.IntType(8), 8), "difuser.set_bits"
    if name not in builder.module.globals:
        rows = [sorted(range(8), key=lambda bit: ~mask >> bit & 1) for mask in range(256)]
        cgutils.global_constant(builder, name, ir.ArrayType(row, 256)([*map(row, rows)]))
    positions = builder.load(builder.gep(builder.module.globals[name], [_I32(0), byte]))
    return builder.zext(positions, ir.VectorType(_I32, 8))


def _has(feature: str) -> bool:
    _, _, features = cpu_target.target_context.codegen().magic_tuple()
    return f"+{feature}" in features.split(",")


@instruction(lambda mask, chosen, other: chosen)
def where(builder: Any, kind: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the mask and `other` outside it."""
    return builder.select(_flags(builder, mask, kind.count), chosen, repeated(builder, other, kind))


@instruction(_first)
def minimum(builder: Any, kind: Any, left: Any, right: Any) -> Any:
    """The smaller of each pair."""
    return _call(builder, "llvm.umin.{}", kind, left, repeated(builder, right, kind))


@instruction(_first)
def maximum(builder: Any, kind: Any, left: Any, right: Any) -> Any:
    """The larger of each pair."""
    return _call(builder, "llvm.umax.{}", kind, left, repeated(builder, right, kind))


@instruction(_first)
def rotate(builder: Any, kind: Any, vector: Any, places: Any) -> Any:
    """Rotate the bits of every element to the left."""
    return _call(builder, "llvm.fshl.{}", kind, vector, vector, repeated(builder, places, kind))


@instruction(lambda vector: types.int64)
def total(builder: Any, kind: Any, vector: Any) -> Any:
    """The sum of the elements, which must fit in one."""
    added = _call(
        builder, "llvm.vector.reduce.add.{}", vector.type, vector, result=vector.type.element
    )
    return resized(builder, added, kind)


@instruction(_first)
def leading_zeros(builder: Any, kind: Any, vector: Any) -> Any:
    """The zeros above the highest set bit of every element, none of which may be 0."""
    return _call(builder, "llvm.ctlz.{}", kind, vector, _I1(1))


@instruction(lambda mask: types.int64)
def lowest_bit(builder: Any, kind: Any, mask: Any) -> Any:
    """The position of the lowest set bit of a uint64 that is not 0."""
    return _call(builder, "llvm.cttz.{}", kind, mask, _I1(1))


@instruction(lambda mask: types.int64)
def bit_count(builder: Any, kind: Any, mask: Any) -> Any:
    """The number of set bits in a uint64."""
    return _call(builder, "llvm.ctpop.{}", kind, mask)


@instruction(lambda number: types.int64)
def bit_length(builder: Any, kind: Any, number: Any) -> Any:
    """The number of bits in a 64-bit integer, up to its highest set one."""
    return builder.sub(_I64(64), _call(builder, "llvm.ctlz.{}", kind, number, _I1(0)))


@instruction(_nothing)
def prefetch(builder: Any, kind: Any, data: Any, index: Any) -> Any:
    """Start loading an element's cache line. Any index is safe."""
    place = address(builder, data, index, ir.IntType(8))
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), place, _I32(0), _I32(3), _I32(1))
    return kind(None)


@instruction(lambda array, index: types.uint64)
def word_at(builder: Any, kind: Any, data: Any, index: Any) -> Any:
    """The eight bytes from this element on, with the first as the lowest."""
    return builder.load(address(builder, data, index, kind), align=1)


@instruction(lambda array, index, amount: array.dtype)
def fetch_add(builder: Any, kind: Any, data: Any, index: Any, amount: Any) -> Any:
    """Add to an integer that threads share, and return what it held."""
    place, amount = address(builder, data, index, kind), resized(builder, amount, kind)
    return builder.atomic_rmw("add", place, amount, "monotonic")


@instruction(_nothing)
def set_bits(builder: Any, kind: Any, data: Any, index: Any, bits: Any) -> Any:
    """Set some bits of a uint64 that threads share."""
    builder.atomic_rmw("or", address(builder, data, index, _I64), bits, "monotonic")
    return kind(None)


@instruction(lambda array, index: types.int64)
def peek(builder: Any, kind: Any, data: Any, index: Any) -> Any:
    """Read an int64 that another thread may write."""
    return builder.load_atomic(address(builder, data, index, kind), "monotonic", 8)
