"""SIMD vectors of floats, which numba keeps in registers. Each element is a *lane*.

LLVM vectorises only innermost loops, and our innermost loop is often a running maximum or sum over
outcomes. With `Lanes`, that loop stays innermost while several prices share each instruction. LLVM
splits a vector to fit the processor's registers.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from erpkernels.numerics.jit import inline

intrinsic: Any = extending.intrinsic  # callers pass no typing context, unlike the definitions

# Lanes in a vector. The narrower ones are for loops with too many variables for wide registers.
WIDTH, MEDIUM, NARROW = 16, 8, 4
_REAL, _WHOLE, _INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(name=f"Lanes{width}")
        self.width = width


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(_REAL, kind.width))


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The address that the first two arguments name: an array and a flat index."""
    return builder.gep(
        context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]]
    )


def _in_every_lane(builder: Any, number: Any, width: int) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, width)(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, width)(None))


def _makers(width: int) -> tuple[Any, Any]:
    vector = ir.VectorType(_REAL, width)

    @intrinsic
    def load(_: Any, array: Any, start: Any) -> Any:
        """Elements of a contiguous array, from a flat index. Bounds are not checked."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first = _element(context, builder, signature, args)
            return builder.load(builder.bitcast(first, vector.as_pointer()), align=8)

        return Lanes(width)(array, types.intp), emit

    @intrinsic
    def splat(_: Any, number: Any) -> Any:
        """The same number in every lane."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _in_every_lane(builder, args[0], width)

        return Lanes(width)(types.float64), emit

    return load, splat


load, splat = _makers(WIDTH)
load_medium, splat_medium = _makers(MEDIUM)
load_narrow, splat_narrow = _makers(NARROW)


def _within(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any, Any]:
    """A vector's address in an array, whether all of it is inside, and which of its lanes are."""
    vector = args[2].type
    first = builder.bitcast(_element(context, builder, signature, args), vector.as_pointer())
    size = context.make_array(signature.args[0])(context, builder, args[0]).nitems
    left, places = builder.sub(size, args[1]), ir.VectorType(_WHOLE, vector.count)
    lefts = _in_every_lane(builder, left, vector.count)
    inside = builder.icmp_signed("<", places([*range(vector.count)]), lefts)
    return first, builder.icmp_signed(">=", left, _WHOLE(vector.count)), inside


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [own.type for own in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


@intrinsic
def load_or(_: Any, array: Any, start: Any, otherwise: Any) -> Any:
    """As `load`, with `otherwise` in the lanes past the array's end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, fits, inside = _within(context, builder, signature, args)
        result, name = cgutils.alloca_once(builder, args[2].type), f"v{otherwise.width}f64.p0"
        with builder.if_else(fits, likely=True) as (whole, part):
            with whole:
                builder.store(builder.load(first, align=8), result)
            with part:
                terms = args[2].type, first, _INDEX(8), inside, args[2]
                builder.store(_call(builder, f"llvm.masked.load.{name}", *terms), result)
        return builder.load(result)

    return (otherwise(array, types.intp, otherwise), emit) if array.is_c_contig else None


@intrinsic
def store_within(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """As `store`, without the lanes past the array's end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first, fits, inside = _within(context, builder, signature, args)
        with builder.if_else(fits, likely=True) as (whole, part):
            with whole:
                builder.store(args[2], first, align=8)
            with part:
                name = f"llvm.masked.store.v{lanes.width}f64.p0"
                _call(builder, name, ir.VoidType(), args[2], first, _INDEX(8), inside)

    return (types.none(array, types.intp, lanes), emit) if array.is_c_contig else None


@intrinsic
def load_pairs(_: Any, array: Any, first: Any, second: Any) -> Any:
    """A narrow vector of the two elements at `first` and the two at `second`, as doubles."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = ir.VectorType(context.get_data_type(array.dtype), 2).as_pointer()
        starts = (_element(context, builder, signature, (args[0], at)) for at in args[1:])
        pairs = (builder.load(builder.bitcast(start, pair), align=4) for start in starts)
        both = builder.shuffle_vector(*pairs, ir.VectorType(_INDEX, NARROW)([0, 1, 2, 3]))
        single = array.dtype.bitwidth < 64
        return builder.fpext(both, ir.VectorType(_REAL, NARROW)) if single else both

    return Lanes(NARROW)(array, types.intp, types.intp), emit


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = _element(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(first, args[2].type.as_pointer()), align=8)

    return types.none(array, types.intp, lanes), emit


@intrinsic
def store_whole(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Store the lanes' integer parts in an array of 32-bit integers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        whole = builder.fptosi(args[2], ir.VectorType(_INDEX, lanes.width))
        first = _element(context, builder, signature, args)
        builder.store(whole, builder.bitcast(first, whole.type.as_pointer()), align=4)

    return types.none(array, types.intp, lanes), emit


@intrinsic
def transposed(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The transpose of the 4 × 4 matrix whose rows are four narrow vectors."""

    def emit(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
        def pick(left: Any, right: Any, *lanes: int) -> Any:
            return builder.shuffle_vector(left, right, ir.VectorType(_INDEX, NARROW)(list(lanes)))

        fields = []
        for half in (0, 2):
            first, second = (
                pick(rows[i], rows[i + 2], half, half + 1, half + 4, half + 5) for i in (0, 1)
            )
            fields += [pick(first, second, 0, 4, 2, 6), pick(first, second, 1, 5, 3, 7)]
        return context.make_tuple(builder, signature.return_type, fields)

    return types.UniTuple(a, NARROW)(a, a, a, a), emit


@intrinsic
def where_greater(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return left(left, left, left, left), emit


@inline
def higher(left: Any, right: Any) -> Any:
    return where_greater(left, right, left, right)


@inline
def lower(left: Any, right: Any) -> Any:
    return where_greater(right, left, left, right)


@intrinsic
def any_greater(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(left.width))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(left, left), emit


def _across_the_lanes(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """A reduction, which combines the two halves of a vector until one number is left."""

    @intrinsic
    def reduce(_: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = args[0]
            while half := vector.type.count // 2:
                places = (ir.VectorType(_INDEX, half)([*range(at, at + half)]) for at in (0, half))
                halves = [builder.shuffle_vector(vector, vector, own) for own in places]
                vector = combine(builder, *halves)
            return builder.extract_element(vector, _INDEX(0))

        return types.float64(lanes), emit

    return reduce


summed = _across_the_lanes(lambda builder, a, b: builder.fadd(a, b))
lowest = _across_the_lanes(lambda own, a, b: own.select(own.fcmp_ordered("<", a, b), a, b))
highest = _across_the_lanes(lambda own, a, b: own.select(own.fcmp_ordered(">", a, b), a, b))


@intrinsic
def rounded_down(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.floor.v{lanes.width}f64", args[0].type, *args)

    return lanes(lanes), emit


@intrinsic
def octaves(_: Any, lanes: Any) -> Any:
    """A piecewise linear log₂ that is exact at powers of two, read from a float's bits."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        reals, wholes = args[0].type, ir.VectorType(_WHOLE, lanes.width)
        bits = builder.lshr(builder.bitcast(args[0], wholes), wholes(12))
        # As the fraction of a float in 2¹²..2¹³, the bits have a unit of one octave.
        shifted = builder.bitcast(builder.or_(bits, wholes((1023 + 12) << 52)), reals)
        return builder.fsub(shifted, reals(2.0**12 + 1023))

    return lanes(lanes), emit


@intrinsic
def mantissas(_: Any, lanes: Any) -> Any:
    """Each lane, scaled by a power of two to lie between 1 and 2."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wholes = ir.VectorType(_WHOLE, lanes.width)
        digits = builder.and_(builder.bitcast(args[0], wholes), wholes((1 << 52) - 1))
        return builder.bitcast(builder.or_(digits, wholes(1023 << 52)), args[0].type)

    return lanes(lanes), emit


def _define(symbol: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=("contract",))

        return left(left, left), emit

    @overload(symbol)
    def select(left, right):  # type: ignore[no-untyped-def]  # numba matches it to the lambda
        alike = isinstance(left, Lanes) and left == right
        return (lambda left, right: apply(left, right)) if alike else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
