"""The mask's net, from each frame's bands to its gains. It needs no PyTorch."""

import functools

import numpy as np

from kaldi_nsgt.dsp import mel
from kaldi_nsgt.dsp.arrays import Doubles, Floats, Integers
from kaldi_nsgt.dsp.dense import normalised, rectified_sums
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.enhancement.inputs import BAND_EDGES, BIN_HERTZ, net_inputs
from kaldi_nsgt.enhancement.model import BANDS, LEAST_GAIN, Layer, MaskModel
from kaldi_nsgt.pipeline.blocks import Blocks, with_neighbours
from kaldi_nsgt.pipeline.context import Context


def mask_gains(frames: Blocks, model: MaskModel, online: bool) -> Blocks:
    """(frames, BANDS): the gains on the amplitude, from the rows of `frame_values`."""
    return net_outputs(net_inputs(frames, online), model, online)


def mask_context(model: MaskModel | None) -> Context:
    layers = model.layers if model else ()
    return Context(lag=sum(int(layer.offsets(online=True)[-1]) for layer in layers))


def net_outputs(inputs: Blocks, model: MaskModel, online: bool) -> Blocks:
    hidden: Blocks = (block.holding(model.first(block.values)) for block in inputs)
    for layer in model.layers:
        hidden = _apply_layer(hidden, layer, online)
    for block in hidden:
        share = np.tanh(model.last(normalised(block.values)) / 2) / 2 + 0.5  # the logistic
        yield block.holding(np.asarray(LEAST_GAIN + (1 - LEAST_GAIN) * share, np.float32))


def _apply_layer(hidden: Blocks, layer: Layer, online: bool) -> Blocks:
    offsets = layer.offsets(online)
    for block, own in with_neighbours(hidden, layer.dilation, int(offsets[-1])):
        yield block.holding(_layer_output(block.values, own, layer, offsets))


def _layer_output(rows: Floats, own: slice, layer: Layer, offsets: Integers) -> Floats:
    units = layer.expand(normalised(rows))
    change = layer.mix(rectified_sums(units, own.start, own.stop, offsets, layer.taps))
    return np.add(change, rows[own], out=change)


def gain_weights(hertz: Doubles = BIN_HERTZ) -> Doubles:
    """(frequencies, BANDS): linear interpolation between the bands' centres, on the mel scale."""
    places, centres = mel.mel_scale(hertz), mel.mel_scale(BAND_EDGES[1:-1])
    return np.column_stack([np.interp(places, centres, one) for one in np.eye(BANDS)])


@functools.cache
def gains_onto_bins(bins: int) -> Projection:
    """Return the interpolation from the net's bands to the FFT bins of 8 or 16 kHz audio."""
    return Projection.of(gain_weights(BIN_HERTZ[:bins]))
