"""The mask's net, from each frame's bands to its gains. It needs no PyTorch."""

import functools

import numpy as np

from kaldi_nsgt.dsp import mel
from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.dsp.dense import RunningLayers, logistic
from kaldi_nsgt.dsp.projection import Projection
from kaldi_nsgt.enhancement.inputs import BAND_EDGES, BIN_HERTZ, net_inputs
from kaldi_nsgt.enhancement.model import BANDS, MIN_GAIN, MaskModel
from kaldi_nsgt.pipeline.blocks import Blocks, Delay
from kaldi_nsgt.pipeline.context import Context


def mask_gains(frames: Blocks, model: MaskModel, online: bool) -> Blocks:
    """(frames, BANDS): the gains on the amplitude, from the rows of `frame_values`."""
    return net_outputs(net_inputs(frames, online), model, online)


def mask_context(model: MaskModel | None) -> Context:
    return Context(lag=int(model.reaches(online=True)[:, 1].sum()) if model else 0)


def net_outputs(inputs: Blocks, model: MaskModel, online: bool) -> Blocks:
    layers, delay = RunningLayers(model.layers, model.first.outputs, model.reaches(online)), Delay()
    for block in inputs:
        hidden = layers.push(model.first(block.values), block.is_last)
        scores = np.ascontiguousarray(model.last(hidden))
        yield from delay.blocks(block, logistic(scores, MIN_GAIN))


def gain_weights(hertz: Doubles = BIN_HERTZ) -> Doubles:
    """(frequencies, BANDS): linear interpolation between the bands' centres, on the mel scale."""
    places, centres = mel.mel_scale(hertz), mel.mel_scale(BAND_EDGES[1:-1])
    return np.column_stack([np.interp(places, centres, one) for one in np.eye(BANDS)])


@functools.cache
def gains_onto_bins(bins: int) -> Projection:
    """Return the interpolation from the net's bands to the FFT bins of 8 or 16 kHz audio."""
    return Projection.of(gain_weights(BIN_HERTZ[:bins]))
