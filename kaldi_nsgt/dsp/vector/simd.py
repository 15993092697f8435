"""A vector of `LANES` float32 values for use inside kernels.

LLVM vectorises only innermost loops, through memory. A recursion along time needs its state to
stay in registers, one filter a lane, which this type makes explicit. It supports + - * / > >=
with vectors and scalars. Arrays are C-contiguous, and indices are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from kaldi_nsgt.dsp.vector.jit import cpu_features, helper

LANES = 16 if "+avx512f" in cpu_features() else 8
STACK_VECTORS = 16
TABLE_SIZE = 8  # the entries in a table of `look_up`

_FLOAT = ir.FloatType()
_INT = ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, LANES)
# For each width: the processor's feature that `add_pair_products` needs, and its instruction.
_PAIR_INSTRUCTIONS = {
    8: ("+avx2", "llvm.x86.avx2.pmadd.wd"),
    16: ("+avx512bw", "llvm.x86.avx512.pmaddw.d.512"),
}


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(name=f"kaldi_nsgt.{bits}x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        element = _FLOAT if numba_type.bits == 32 else ir.IntType(numba_type.bits)
        super().__init__(manager, numba_type, ir.VectorType(element, LANES))


_vector, _mask = _VectorType(32), _VectorType(1)


def padded(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // LANES) * LANES


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INT, LANES), order))


def _as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _vector:
        return value
    scalar = context.cast(builder, value, numba_type, types.float32)
    return _shuffle(builder, builder.insert_element(_VECTOR(None), scalar, _INT(0)), [0] * LANES)


def _as_vectors(context: Any, builder: Any, values: Any, numba_types: Any) -> list[Any]:
    return [_as_vector(context, builder, *pair) for pair in zip(values, numba_types, strict=True)]


def _is_buffer(array: Any) -> bool:
    if isinstance(array, types.Array):
        return array.dtype == types.float32 and array.layout == "C"
    return array == types.CPointer(types.float32)


def _address(context: Any, builder: Any, signature: Any, args: Any, unit: Any) -> Any:
    base = args[0]
    if isinstance(signature.args[0], types.Array):
        base = context.make_array(signature.args[0])(context, builder, base).data
    address = builder.gep(builder.bitcast(base, unit.as_pointer()), [args[1]])
    return builder.bitcast(address, _VECTOR.as_pointer())


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_vector(context, builder, args[0], signature.args[0])

    return _vector(value), generate


@intrinsic
def lane_numbers(_: Any) -> Any:
    """The vector (0, 1, ..., LANES - 1)."""
    return _vector(), lambda *_: _VECTOR([float(lane) for lane in range(LANES)])


def _accessors(unit: Any) -> tuple[Any, Any]:
    def read(_: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, signature, args, unit), align=4)

        return (_vector(array, types.intp), generate) if _is_buffer(array) else None

    def write(_: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
            builder.store(args[2], _address(context, builder, signature, args, unit), align=4)

        return (types.void(array, types.intp, _vector), generate) if _is_buffer(array) else None

    return intrinsic(read), intrinsic(write)


# load(array, index) and store(array, index, value) count elements; get and put count vectors.
load, store = _accessors(_FLOAT)
get, put = _accessors(_VECTOR)


@helper
def get_complex(array: Any, index: int) -> tuple[Any, Any]:
    """Complex vector `index`: its real part is vector 2·index, and its imaginary part the next."""
    return get(array, 2 * index), get(array, 2 * index + 1)


@helper
def put_complex(array: Any, index: int, value: tuple[Any, Any]) -> None:
    put(array, 2 * index, value[0])
    put(array, 2 * index + 1, value[1])


@intrinsic
def look_up(_: Any, array: Any, start: Any, places: Any) -> Any:
    """array[start + int(place)] in each lane, for places from 0 to below `TABLE_SIZE`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table = _address(context, builder, signature, args, _FLOAT)
        indices = builder.fptosi(args[2], ir.VectorType(_INT, LANES))
        choose = _permuted if "+avx2" in cpu_features() else _lane_by_lane
        return choose(builder, table, indices)

    return (_vector(array, types.intp, _vector), generate) if _is_buffer(array) else None


def _lane_by_lane(builder: Any, table: Any, indices: Any) -> Any:
    table, result = builder.bitcast(table, _FLOAT.as_pointer()), _VECTOR(None)
    for lane in map(_INT, range(LANES)):
        value = builder.load(builder.gep(table, [builder.extract_element(indices, lane)]))
        result = builder.insert_element(result, value, lane)
    return result


def _permuted(builder: Any, table: Any, indices: Any) -> Any:
    """Look up with x86's permute, since LLVM has no portable shuffle by variable indices."""
    name = "llvm.x86.avx512.permvar.sf.512" if LANES == 16 else "llvm.x86.avx2.permps"
    kind = ir.FunctionType(_VECTOR, [_VECTOR, indices.type])
    floats = ir.VectorType(_FLOAT, TABLE_SIZE)
    values = builder.load(builder.bitcast(table, floats.as_pointer()), align=4)
    repeated = _shuffle(builder, values, [lane % TABLE_SIZE for lane in range(LANES)])
    permute = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(permute, [repeated, indices])


@intrinsic
def add_pair_products(_: Any, sums: Any, pairs: Any, pair: Any) -> Any:
    """sums + a·x + b·y in each lane, where the lane of `pairs` holds (a, b), and `pair` is (x, y).

    The floats only carry the bits: a pair is two 16-bit integers, and a sum is one of 32 bits.
    """
    integers, halves = ir.VectorType(_INT, LANES), ir.VectorType(ir.IntType(16), 2 * LANES)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = _as_vectors(context, builder, args[1:], signature.args[1:])
        factors = [builder.bitcast(vector, halves) for vector in vectors]
        feature, name = _PAIR_INSTRUCTIONS[LANES]
        if feature in cpu_features():
            kind = ir.FunctionType(integers, [halves, halves])
            terms = builder.call(
                cgutils.get_or_insert_function(builder.module, kind, name), factors
            )
        else:
            wide = builder.mul(*(builder.sext(v, ir.VectorType(_INT, 2 * LANES)) for v in factors))
            places = (integers(list(range(first, 2 * LANES, 2))) for first in (0, 1))
            terms = builder.add(*(builder.shuffle_vector(wide, wide, one) for one in places))
        return builder.bitcast(builder.add(builder.bitcast(args[0], integers), terms), _VECTOR)

    return _vector(_vector, _vector, types.float32), generate


@intrinsic
def from_integers(_: Any, sums: Any) -> Any:
    """The values of the sums of `add_pair_products`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sitofp(builder.bitcast(args[0], ir.VectorType(_INT, LANES)), _VECTOR)

    return _vector(_vector), generate


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes where a comparison holds, and `other` elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], *_as_vectors(context, builder, args[1:], signature.args[1:]))

    return _vector(_mask, chosen, other), generate


@intrinsic
def stack(_: Any) -> Any:
    """`STACK_VECTORS` uninitialised vectors, kept in registers if all indices are constants."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        buffer = cgutils.alloca_once(builder, ir.ArrayType(_VECTOR, STACK_VECTORS))
        return builder.bitcast(buffer, _FLOAT.as_pointer())

    return types.CPointer(types.float32)(), generate


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, half = args[0], LANES // 2
        while half:
            sums = builder.fadd(sums, _shuffle(builder, sums, [i ^ half for i in range(LANES)]))
            half //= 2
        return builder.extract_element(sums, _INT(0))

    return types.float32(_vector), generate


def _llvm_function(name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, args)

    return intrinsic(lambda _, value: (_vector(_vector), generate))


rint = _llvm_function("rint")
sqrt = _llvm_function("sqrt")


def _define_operator(instruction: str, *operators: Callable[[Any, Any], Any]) -> None:
    compares = instruction.startswith(">")

    def result_type(left: Any, right: Any) -> Any:
        return (_mask if compares else _vector) if _vector in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = _as_vectors(context, builder, args, signature.args)
        if compares:
            return builder.fcmp_ordered(instruction, *operands)
        return getattr(builder, instruction)(*operands, flags=["contract"])

    for symbol in operators:
        type_callable(symbol)(lambda _: result_type)
        for pair in ((_vector, _vector), (_vector, types.Number), (types.Number, _vector)):
            lower_builtin(symbol, *pair)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)
_define_operator(">", operator.gt)
_define_operator(">=", operator.ge)
