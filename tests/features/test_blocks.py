"""Long recordings are worked in blocks of frames, which must not show in the result."""

import numpy as np
import pytest

from kaldi_nsgt import compute
from kaldi_nsgt.dsp.framing import FrameGrid
from kaldi_nsgt.dsp.subbands import fir
from kaldi_nsgt.dsp.vector.simd import LANES
from kaldi_nsgt.features.registry import NAMES

# The gammatone filters start each block from rest, early enough for 1e-5 of their response to be
# missing. Hilbert's running phase may round otherwise. All other types give the same bits.
TOLERANCES = {"nsgt": 1e-3, "gammatone": 1e-3, "phasegram": 1e-3, "hilbert": 1e-6}
BANDS = {"nsgt", "gammatone", "phasegram"}
VARIANTS = [
    ("nsgt", {"preset": "robust"}),
    ("nsgt", {"preset": "enhanced"}),
    ("mfcc", {"preset": "enhanced"}),
    ("straight", {"mode": "smooth"}),
    ("mfcc", {"raw_energy": False, "round_to_power_of_two": False}),
    ("moments", {"estimator": "inst-freq"}),
    ("hilbert", {"phase_output": "frequency"}),
    ("moments", {"append_ceps": 2, "gabor_bandwidth": 2.0}),
    ("rasta", {"filter": "octave"}),
]


def in_blocks_of(frames, monkeypatch, *arguments, **options):
    blocks, counts = FrameGrid.blocks, []

    def fixed_blocks(grid, _):
        counts.append(len(runs := list(blocks(grid, frames))))
        return iter(runs)

    with monkeypatch.context() as patch:
        patch.setattr(FrameGrid, "blocks", fixed_blocks)
        return compute(*arguments, **options), set(counts)


@pytest.mark.parametrize("snip_edges", [True, False])
@pytest.mark.parametrize(("name", "options"), [*((name, {}) for name in NAMES), *VARIANTS])
def test_blocks_give_the_result_of_one_piece(name, options, snip_edges, speech, monkeypatch):
    monkeypatch.setattr(fir, "_FEWEST_FFT_TAPS", np.inf)  # the FFT has the test below
    options = {"snip_edges": snip_edges, **options, **({"num_ceps": 0} if name in BANDS else {})}
    audio = speech + np.int16(100)  # an offset must be the same for all blocks
    whole, one = in_blocks_of(10**9, monkeypatch, name, audio, 16000, **options)
    pieces, many = in_blocks_of(19, monkeypatch, name, audio, 16000, **options)
    assert one == {1}
    assert max(many) > 5  # a step may ask a block for blocks again, and then gets one
    np.testing.assert_allclose(pieces, whole, rtol=0, atol=TOLERANCES.get(name, 0))


@pytest.mark.parametrize("frames", [45 * LANES // 8, 10**9])  # shorter blocks take no FFT
@pytest.mark.parametrize("name", ["teager", "hilbert"])
def test_filters_by_the_fft_differ_by_rounding(name, frames, any_speech, monkeypatch):
    ours, _ = in_blocks_of(frames, monkeypatch, name, any_speech, 16000)
    monkeypatch.setattr(fir, "_FEWEST_FFT_TAPS", np.inf)
    exact = compute(name, any_speech, 16000)
    assert 0 < (np.abs(ours - exact) / exact.std(axis=0)).max() < 1e-3
