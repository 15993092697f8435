"""What train-mask --varied adds to the mixtures."""

import numpy as np
import pytest
import scipy.signal
from numpy.random import default_rng

from kaldi_nsgt import compute
from kaldi_nsgt.enhancement.model import SPECTRAL_INPUTS
from kaldi_nsgt.transforms.mask import devices, mixtures, voices
from kaldi_nsgt.transforms.mask.clips import Clips, ClipStore
from kaldi_nsgt.transforms.mask.mixtures import FRAMES, Material, MixtureSpectra
from kaldi_nsgt.transforms.mask.options import MixtureOptions
from tests.support.masks import decibels

RATE = 16000


@pytest.mark.parametrize("ratio", [0.7, 2])
def test_another_voice_has_another_pitch_and_the_same_formant(ratio, monkeypatch):
    pulses = 3000.0 * (np.arange(RATE) % 160 == 0)
    vowel = np.float32(scipy.signal.lfilter([1], [1, -1.9 * np.cos(np.pi / 8), 0.9025], pulses))
    monkeypatch.setattr(voices, "log_uniform", lambda _, low, __: ratio if low == 0.65 else low)
    voice = voices.another_voice(default_rng(0), vowel)
    lags = scipy.signal.correlate(voice, voice)[len(voice) + 50 :][:250]
    assert 51 + np.argmax(lags > 0.9 * lags.max()) == pytest.approx(160 / ratio, rel=0.02)
    bands = (compute("fbank", one / 32768, RATE).mean(axis=0) for one in (vowel, voice))
    assert len({one.argmax() for one in bands}) == 1


@pytest.mark.parametrize("codec", devices._CODECS)
def test_a_codec_distorts_and_does_not_delay(codec, synthetic_speech):
    speech = np.float32(synthetic_speech)
    assert 8 < decibels(speech, devices._coded(speech, RATE, codec) - speech) < 45


def test_gains_and_gaps_reach_the_target_too(synthetic_speech, monkeypatch):
    monkeypatch.setattr(devices, "_coded", lambda heard, *_: heard)
    speech, random = np.float32(synthetic_speech), default_rng(0)
    pairs = [devices.through_device(random, speech, speech, RATE) for _ in range(100)]
    for heard, clean in pairs:
        unclipped = np.abs(heard) < np.abs(heard).max()
        np.testing.assert_allclose(heard[unclipped], clean[unclipped], atol=0.5)
    assert sum((clean == 0).mean() > 0.01 for _, clean in pairs) >= 5
    assert (
        sum(decibels(speech, clean) > 0.5 and (clean == 0).mean() < 0.01 for _, clean in pairs) >= 2
    )


def test_a_quiet_talker_is_quiet_for_the_net_but_not_for_the_loss():
    gains = np.where(np.arange(FRAMES)[:, None] < 150, 1, 1e-3).astype(np.float32)
    power = np.full((FRAMES, 256), 1e8, np.float32) * gains
    mixture = MixtureSpectra(power, power, None, None, np.zeros(FRAMES, bool), gains, False)
    random = default_rng(0)
    examples = [mixtures.random_example(random, mixture, varied=True) for _ in range(40)]
    assert {one.utterance_frames < 100 for one in examples} == {False, True}
    for one in examples:
        np.testing.assert_allclose(one.clean[0], one.clean[-1], rtol=1e-5)
        # A short utterance knows nothing of the louder talker before it.
        hears_the_change = np.abs(one.inputs[-1, SPECTRAL_INPUTS][:48]).max() > 0.01
        assert one.utterance_frames == FRAMES or not hears_the_change
        assert one.utterance_frames < FRAMES or one.inputs[160, 10] < -1


def test_varied_mixtures_are_finite_and_know_their_silence(synthetic_speech):
    store, random = ClipStore(), default_rng(0)
    store.add("a", np.float32(synthetic_speech), RATE)
    material, options = Material(Clips(store, store.clips), None, []), MixtureOptions(varied=True)
    made = [mixtures.random_mixture(random, material, options, False) for _ in range(60)]
    for one in made:
        assert one.silent[one.noisy.sum(axis=1) == 0].all()
        assert all(np.isfinite(part).all() for part in mixtures.random_example(random, one, True))
    assert any(one.silent.any() for one in made)
    assert 10 < -10 * np.log10(min(one.talker_gains.min() for one in made)) <= 36
