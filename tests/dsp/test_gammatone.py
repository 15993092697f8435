import re

import numpy as np
import pytest
from scipy.special import gammaincc

import kaldi_nsgt
from kaldi_nsgt.dsp.gammatone import filters as gammatone
from kaldi_nsgt.dsp.gammatone.filters import Gammatone
from kaldi_nsgt.dsp.pitch import candidates as pitch_candidates
from kaldi_nsgt.dsp.vector import simd
from kaldi_nsgt.dsp.vector.jit import uncached
from tests.support.signals import centres

PAD = 4000


def plain_bank(samples, f0, knots, rate, bandwidth, order, count):
    """Eq. 4, 5 and 7, a sample at a time in float64. Returns X and θ for the mirrored signal."""
    signal = np.pad(samples.astype(float), PAD, "symmetric")
    omega = 2 * np.pi * np.interp(np.arange(len(signal)) - 0.5, knots + PAD, f0) / rate
    erb_factor = {1: np.pi, 2: np.pi / 2, 4: 0.98175, 8: 0.65807}[order]
    b = bandwidth / erb_factor
    damping, numbers = np.exp(-2 * np.pi * b / rate), np.arange(1, count + 1)
    stages = np.zeros((order, count), complex)
    outputs = np.empty((len(signal), count), complex)
    for k, sample in enumerate(signal):
        stages = sample + np.cumsum(damping * np.exp(1j * numbers * omega[k]) * stages, axis=0)
        outputs[k] = stages[-1]
    delay = round((order - 1) / (2 * np.pi * b) * rate)
    return outputs * (1 - damping) ** order, np.outer(np.cumsum(omega), numbers), delay


def assert_equals_recursion(samples, rate, bandwidth, order):
    raw = {"dither": 0, "remove_dc_offset": False}
    f0 = kaldi_nsgt.compute("f0", samples, rate, **raw)[:, 1]
    ours = kaldi_nsgt.part_tones(samples, rate, f0, bandwidth=bandwidth, filter_order=order, **raw)
    knots = centres(len(samples), rate // 40, rate // 100)
    outputs, theta, delay = plain_bank(samples, f0, knots, rate, bandwidth, order, ours.shape[1])
    at = knots + PAD
    expected = outputs[at + delay] * np.exp(-1j * (theta[at + delay] - theta[at]))
    expected[np.outer(f0, np.arange(1, ours.shape[1] + 1)) >= rate / 2] = 0
    error = np.abs(ours - expected)
    assert error.max() < 1e-3 * np.abs(expected).max()
    # Weak harmonics too, which the bound above would let be anything.
    assert (error.max(axis=0) < 5e-3 * np.abs(expected).max(axis=0)).all()
    return error.max() / np.abs(expected).max()


@pytest.mark.parametrize(("bandwidth", "order"), [(75, 4), (40, 4), (120, 2), (60, 1), (600, 8)])
def test_equals_the_recursion_on_speech(any_speech, bandwidth, order):
    print("relative error", assert_equals_recursion(any_speech, 16000, bandwidth, order))


@pytest.mark.parametrize("rate", [8000, 22050, 48000])
def test_equals_the_recursion_at_other_rates(speech, rate):
    from scipy.signal import resample_poly

    samples = resample_poly(speech[:12000].astype(float), rate, 16000).astype(np.int16)
    assert_equals_recursion(samples, rate, 75, 4)


def test_nsgt_bands_equal_the_plain_pipeline(speech):
    raw = {"dither": 0, "remove_dc_offset": False, "preemphasis_coefficient": 0}
    f0 = kaldi_nsgt.compute("f0", speech, 16000)[:, 1]
    knots = centres(len(speech))
    outputs, _, delay = plain_bank(speech, f0, knots, 16000, 75, 4, int(8000 / f0.min()))
    window = np.hanning(400) ** 1.7
    offsets = np.arange(-160, 161, 80)
    frequencies = np.arange(256) * 31.25
    mels = 1127 * np.log1p(frequencies / 700)
    corners = np.linspace(1127 * np.log1p(20 / 700), 1127 * np.log1p(8000 / 700), 25)
    triangles = np.array([np.interp(mels, corners[i : i + 3], [0, 1, 0]) for i in range(23)])
    expected = []
    for knot, hertz in zip(knots, f0, strict=True):
        count = int(np.ceil(8000 / hertz)) - 1
        power = np.abs(outputs[knot + PAD + delay + offsets, :count]) ** 2
        mean = np.average(power, axis=0, weights=window[200 + offsets])
        spectrum = np.interp(frequencies, hertz * np.arange(1, count + 1), mean)
        expected.append(np.log(triangles @ spectrum * window.sum() * 16000 / 75))
    ours = kaldi_nsgt.compute("nsgt", speech, 16000, f0, num_ceps=0, **raw)
    np.testing.assert_allclose(ours, expected, atol=0.01)


@pytest.mark.parametrize("order", range(1, gammatone.MAX_ORDER + 1))
def test_bandwidth_is_the_erb_and_memory_covers_the_response(order):
    shape = Gammatone.of(75, order, 16000)
    pole = np.exp(-shape.decay)
    power = np.abs((1 - pole) / (1 - pole * np.exp(2j * np.pi * np.arange(16000) / 16000)))
    assert (power ** (2 * order)).sum() == pytest.approx(75, rel=1e-3)
    assert gammaincc(order, shape.memory * shape.decay) < 1e-5


def test_blocks_give_the_retuned_filters_of_one_piece(speech, monkeypatch):
    whole = kaldi_nsgt.compute("nsgt", speech, 16000, num_ceps=0, filter_updates=2)
    monkeypatch.setattr("kaldi_nsgt.features.shared.pitch._BLOCK_SECONDS", 0.17)
    monkeypatch.setattr(pitch_candidates, "_BLOCK_FRAMES", 23)
    blocks = kaldi_nsgt.compute("nsgt", speech, 16000, num_ceps=0, filter_updates=2)
    np.testing.assert_allclose(blocks, whole, atol=1e-2)


def test_the_sample_loop_is_vectorised_and_stays_in_registers(speech):
    kaldi_nsgt.part_tones(speech, 16000)
    signature = next(s for s in gammatone.run_bank.signatures if s[6].count == 4)
    fresh = uncached(gammatone.run_bank.py_func)  # cached code cannot be inspected
    fresh.compile(signature)
    blocks = re.findall(r"^([\w.]+):(.*?)\n\n", fresh.inspect_llvm(signature), re.M | re.S)
    loops = [body for label, body in blocks if re.search(rf"br .*%{re.escape(label)}\b", body)]
    vector = f"<{simd.LANES} x float>"
    # For some processors LLVM unrolls a turn's four samples, and for others it loops over them.
    inner = max(loops, key=lambda body: body.count("load float"))
    assert f"fmul contract {vector}" in inner
    stores = {4: 14, 1: 0}  # by samples: 3 phasors and 4 sums, once in the turn
    assert inner.count(f"store {vector}") == stores[inner.count("load float")]
    assert not re.search(r"f(add|mul) [a-z ]*(float|double) ", inner)
