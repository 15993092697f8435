"""Interleaves the vectors of `simd` within registers."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from kaldi_nsgt.dsp import simd
from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.dsp.jit import helper
from kaldi_nsgt.dsp.simd import LANES


def _zip_from(first: int) -> Any:
    """Half the lanes of two vectors, from lane `first` on, taken in turn."""
    order = [first + i // 2 + i % 2 * LANES for i in range(LANES)]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.shuffle_vector(*args, ir.VectorType(ir.IntType(32), LANES)(order))

    return intrinsic(lambda _, left, right: (left(left, right), generate))


_zip_low, _zip_high = _zip_from(0), _zip_from(LANES // 2)


@helper
def store_interleaved(array: Floats, index: int, a: Any, b: Any, c: Any, d: Any) -> None:
    """Write a[0], b[0], c[0], d[0], a[1] and so on, from `index` on."""
    even, odd = _zip_low(a, c), _zip_low(b, d)
    simd.store(array, index, _zip_low(even, odd))
    simd.store(array, index + LANES, _zip_high(even, odd))
    even, odd = _zip_high(a, c), _zip_high(b, d)
    simd.store(array, index + 2 * LANES, _zip_low(even, odd))
    simd.store(array, index + 3 * LANES, _zip_high(even, odd))
