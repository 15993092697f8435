"""The layers of a small net over rows of frames.

Unlike BLAS, this starts no threads, and a frame's result does not depend on the block it is in.

The products are of 16-bit integers, of which an instruction takes twice as many as of floats. Each
frame, and each output's weights, are scaled to a Euclidean length of `_LENGTH` and rounded. By the
Cauchy-Schwarz inequality no sum then overflows 32 bits. The relative error is about 1e-4.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.dsp.vector import lanes, simd
from kaldi_nsgt.dsp.vector.elementary import exp
from kaldi_nsgt.dsp.vector.jit import helper, kernel
from kaldi_nsgt.dsp.vector.simd import LANES

# A tile of sums stays in registers, beside its weights, an input and a product. AVX2 has only 16.
_TILE_FRAMES, _TILE_VECTORS = 5 if LANES == 16 else 3, 3
_TILE_OUTPUTS = _TILE_VECTORS * LANES
_LENGTH = 32767
_SMALLEST_STEP = 1e-20  # for a row of zeros
NORM_FLOOR = 1e-5


class Dense(NamedTuple):
    # (tiles, 2 + inputs / 2, _TILE_OUTPUTS): the bias, the size of the weights' integer step, and
    # then the weights. Each of those rows has the bits of two integers, for two inputs.
    panels: Floats
    inputs: int
    outputs: int

    @classmethod
    def of(cls, weights: Floats, bias: Floats) -> "Dense":
        """Pack `weights`, (outputs, inputs), and `bias`, (outputs,), into panels."""
        outputs, inputs = weights.shape
        weights = weights.astype(np.float32)  # a step would underflow in a file's 16-bit floats
        steps = np.maximum(np.linalg.norm(weights, axis=1) / _LENGTH, _SMALLEST_STEP)
        integers = np.zeros((outputs, inputs + inputs % 2), np.int16)
        integers[:, :inputs] = np.rint(weights / steps[:, None])
        rows = np.column_stack((np.float32(bias), np.float32(steps), integers.view(np.float32)))
        rows = np.pad(rows, ((0, -outputs % _TILE_OUTPUTS), (0, 0)))
        panels = rows.reshape(-1, _TILE_OUTPUTS, rows.shape[1]).transpose(0, 2, 1)
        return cls(_stacked([panels])[0], inputs, outputs)

    def __call__(self, rows: Floats) -> Floats:
        """(frames, inputs) to (frames, outputs)."""
        if rows.shape[1] != self.inputs:
            raise ValueError(f"expected {self.inputs} columns, not {rows.shape[1]}")
        sums = np.empty((len(rows), len(self.panels) * _TILE_OUTPUTS), np.float32)
        _affine(np.ascontiguousarray(rows, np.float32), self.panels, sums, False)
        return sums[:, : self.outputs]


class ResidualLayers(NamedTuple):
    """Layers that each add mix(relu(taps · (u[t - behind], u[t], u[t + ahead]))) to a frame h[t].

    Here u = expand(h / its RMS). Layers with fewer units than the widest are padded with zeros.
    """

    expand: Floats  # `Dense.panels`, for each layer
    taps: Floats  # (layers, 3, units)
    mix: Floats

    @classmethod
    def of(cls, layers: Sequence[tuple[Dense, Floats, Dense]]) -> "ResidualLayers":
        """From each layer's `expand`, its taps as (3, units), and its `mix`."""
        expand = _stacked([layer[0].panels for layer in layers])
        taps = np.zeros((len(layers), 3, expand.shape[1] * _TILE_OUTPUTS), np.float32)
        for row, (_, own, _) in zip(taps, layers, strict=True):
            row[:, : own.shape[1]] = own
        return cls(expand, taps, _stacked([layer[2].panels for layer in layers]))


class RunningLayers:
    """Takes frames through `ResidualLayers`, a block at a time.

    The output trails the input by the sum of `ahead`, until the last block. Beyond either end of
    the input, each layer repeats its first or its last frame.
    """

    def __init__(self, layers: ResidualLayers, channels: int, reaches: Integers) -> None:
        """`reaches` is (layers, 2): how many frames each layer looks behind, and ahead."""
        self._layers, self._reaches = layers, reaches
        most, width = reaches.sum(axis=1).max(initial=0), channels + -channels % _TILE_OUTPUTS
        self._state = (
            np.zeros(len(reaches), np.int64),
            np.zeros((len(reaches), most, width), np.float32),
            np.zeros((len(reaches), most, layers.taps.shape[2]), np.float32),
        )

    def push(self, rows: Floats, is_last: bool) -> Floats:
        """The frames that these `rows` complete, as (frames, channels), each over its RMS."""
        rows = np.ascontiguousarray(rows)
        return _through_layers(rows, is_last, *self._layers, self._reaches, *self._state)


@kernel
def logistic(rows: Floats, lowest: float) -> Floats:
    """The logistic function of `rows`, (frames, columns), scaled to run from `lowest` to 1."""
    values, out = rows.reshape(-1), np.empty(rows.size, np.float32)
    for i in range(len(values)):
        out[i] = np.float32(lowest) + np.float32(1 - lowest) / (np.float32(1) + exp(-values[i]))
    return out.reshape(rows.shape)


def _stacked(panels: Sequence[Floats]) -> Floats:
    """One aligned array, in which the smaller panels are padded with zeros."""
    shape = len(panels), *np.max([(1, 2, _TILE_OUTPUTS), *(one.shape for one in panels)], axis=0)
    stack = lanes.vectors(math.prod(shape) // LANES).reshape(shape)
    stack[:] = 0
    for target, one in zip(stack, panels, strict=True):
        target[: one.shape[0], : one.shape[1]] = one
    return stack


@kernel
def _through_layers(
    rows: Floats,
    is_last: bool,
    expand: Floats,
    taps: Floats,
    mix: Floats,
    reaches: Integers,
    taken: Integers,
    waiting: Floats,
    earlier: Floats,
) -> Floats:
    """The kernel of `RunningLayers.push`.

    rows, is_last: (frames, channels), and whether they end the input.
    expand, taps, mix, reaches: as in `ResidualLayers` and `RunningLayers`.

    The other arrays are the state, and are updated:

    taken: (layers,), how many frames each layer has been given.
    waiting: (layers, frames, padded channels). Its first `ahead` frames wait for later ones.
    earlier: (layers, frames, units). Its first `behind` + `ahead` frames are the latest of u.
    """
    (count, channels), start, spare = rows.shape, 0, earlier.shape[1]
    for layer in range(len(reaches)):
        start += reaches[layer, 1]  # room in front, for the frames that wait in each layer
    most = start + count
    hidden, scaled = lanes.matrix(most, waiting.shape[2]), lanes.matrix(most, channels)
    units, rectified = lanes.matrix(most + spare, taps.shape[2]), lanes.matrix(most, taps.shape[2])
    for t in range(count):
        for k in range(hidden.shape[1]):
            hidden[start + t, k] = rows[t, k] if k < channels else 0
    for layer in range(len(reaches)):
        behind, ahead = reaches[layer, 0], reaches[layer, 1]
        past = behind + ahead
        _normalise(hidden[start:], scaled[:count])
        _affine(scaled[:count], expand[layer], units[past:], False)
        for t in range(past if count or taken[layer] else 0):
            _copy(earlier[layer, t] if taken[layer] else units[past], units[t])
        for t in range(past):
            _copy(units[count + t], earlier[layer, t])
        start -= ahead
        for t in range(ahead):
            _copy(waiting[layer, t], hidden[start + t])
        for t in range(ahead):
            _copy(hidden[start + count + t], waiting[layer, t])
            if is_last:
                _copy(units[past + count - 1], units[past + count + t])

        # Until the layer has had `ahead` frames, some places of waiting frames are empty.
        stop = count + (ahead if is_last else 0)
        empty = min(max(ahead - taken[layer], 0), stop)
        taken[layer] += count
        start, count = start + empty, stop - empty
        _convolve(units[empty:], taps[layer], behind, past, rectified[:count])
        _affine(rectified[:count], mix[layer], hidden[start:], True)
    _normalise(hidden[start:], scaled[:count])
    return scaled[:count]


@helper
def _copy(source: Floats, target: Floats) -> None:
    """Both are flat, and fill whole vectors."""
    lanes.copy(source, target, len(target) // LANES)


@helper
def _normalise(rows: Floats, out: Floats) -> None:
    """Write each of `rows` over its root mean square to `out`, (frames, channels).

    rows: at least as many frames, with the channels padded by zeros to whole vectors.
    """
    for t in range(len(out)):
        squares = simd.splat(0)
        for k in range(t * rows.shape[1], (t + 1) * rows.shape[1], LANES):
            squares += simd.load(rows, k) * simd.load(rows, k)
        scale = np.float32(1 / math.sqrt(simd.total(squares) / out.shape[1] + NORM_FLOOR))
        for k in range(out.shape[1]):
            out[t, k] = rows[t, k] * scale


@helper
def _convolve(units: Floats, taps: Floats, middle: int, last: int, out: Floats) -> None:
    """out[t] = relu(taps · (units[t], units[t + middle], units[t + last])), for each column.

    taps: (3, columns). The columns fill whole vectors, and `out` is written.
    """
    width = out.shape[1]
    for t in range(len(out)):
        for k in range(0, width, LANES):
            at = t * width + k
            total = simd.load(taps, k) * simd.load(units, at)
            total += simd.load(taps, width + k) * simd.load(units, at + middle * width)
            total += simd.load(taps, 2 * width + k) * simd.load(units, at + last * width)
            simd.store(out, at, simd.where(total > 0, total, 0))


@kernel
def _rounded(rows: Floats, pairs: int) -> tuple[Floats, Floats]:
    """The first 2·`pairs` columns of `rows` as pairs of integers, and each row's step."""
    frames, columns = len(rows), min(rows.shape[1], 2 * pairs)
    integers, steps = np.zeros((frames, 2 * pairs), np.int16), np.empty(frames, np.float32)
    for t in range(frames):
        squares = np.float32(0)
        for k in range(columns):
            squares += rows[t, k] * rows[t, k]
        steps[t] = max(math.sqrt(squares) / _LENGTH, _SMALLEST_STEP)
    for t in range(frames):
        scale = np.float32(1) / steps[t]
        for k in range(columns):
            integers[t, k] = np.int32(np.rint(rows[t, k] * scale))
    return integers.reshape(-1).view(np.float32), steps


@kernel
def _affine(rows: Floats, panels: Floats, out: Floats, adds: bool) -> None:
    """Write the bias plus the weights times each row to `out`, or with `adds`, add it.

    rows: (frames, columns). Columns beyond the inputs of `panels` are ignored.
    panels, out: `Dense.panels`, and (at least as many frames, outputs padded to whole tiles).
    """
    frames, pairs, width, sums = len(rows), panels.shape[1] - 2, out.shape[1], simd.stack()
    values, steps = _rounded(rows, pairs)
    for tile in range(len(panels)):
        bias = tile * panels.shape[1] * _TILE_VECTORS
        for t in range(0, frames, _TILE_FRAMES):
            for i in range(_TILE_FRAMES * _TILE_VECTORS):
                simd.put(sums, i, simd.splat(0))
            for k in range(pairs):
                for row in range(_TILE_FRAMES):
                    pair = values[np.uint64(min(t + row, frames - 1) * pairs + k)]
                    for i in range(_TILE_VECTORS):
                        weights = simd.get(panels, bias + (k + 2) * _TILE_VECTORS + i)
                        slot = row * _TILE_VECTORS + i
                        total = simd.add_pair_products(simd.get(sums, slot), weights, pair)
                        simd.put(sums, slot, total)
            for row in range(_TILE_FRAMES):
                if t + row < frames:
                    for i in range(_TILE_VECTORS):
                        place = (t + row) * width + tile * _TILE_OUTPUTS + i * LANES
                        step = steps[t + row] * simd.get(panels, bias + _TILE_VECTORS + i)
                        total = simd.from_integers(simd.get(sums, row * _TILE_VECTORS + i))
                        total = total * step + simd.get(panels, bias + i)
                        simd.store(out, place, total + simd.load(out, place) if adds else total)
