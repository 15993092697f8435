from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kaldi_nsgt.evaluation import corrupted
from kaldi_nsgt.evaluation.conditions import CLEAN, Condition, noise_samples
from tests.support.corpora import read_int16
from tests.support.programs import read_pairs


@pytest.mark.parametrize("snr", [20, -5])
def test_the_snr_is_exact_and_seeded_by_the_id(speech, snr):
    condition, samples = Condition("pink", snr), speech.astype(np.float32)
    noise, again, other = (condition.apply(samples, 16000, key) - samples for key in "aab")
    assert 20 * np.log10(samples.std() / noise.std()) == pytest.approx(snr, abs=1e-3)
    np.testing.assert_array_equal(noise, again)
    assert abs(np.corrcoef(noise, other)[0, 1]) < 0.1


def test_training_and_testing_share_no_noise(speech, tmp_path):
    soundfile.write(
        tmp_path / "n.wav", np.r_[np.linspace(0.1, 0.2, 900), -np.linspace(0.1, 0.2, 900)], 16000
    )
    condition, samples = Condition(str(tmp_path / "n.wav"), 0), speech.astype(np.float32)
    assert (condition.apply(samples, 16000, "a", training=True) > samples).all()
    assert (condition.apply(samples, 16000, "a") < samples).all()


@pytest.mark.parametrize(("name", "slope"), [("white", 0), ("pink", -3), ("brown", -6)])
def test_generated_noises(name, slope):
    power = np.abs(np.fft.rfft(noise_samples(name, 8000))) ** 2  # 60 bins a hertz
    octave = power[60000:120000].mean() / power[30000:60000].mean()
    assert 10 * np.log10(octave) == pytest.approx(slope, abs=0.2)


@pytest.mark.parametrize(("hertz", "decibels"), [(200, -10), (1200, 8), (3000, -10)])
def test_the_channel(hertz, decibels):
    tone = np.sin(2 * np.pi * hertz * np.arange(16000) / 16000).astype(np.float32)
    gain = Condition(channel=True).apply(tone, 16000, "a")[4000:-4000].std() / tone.std()
    assert 20 * np.log10(gain) == pytest.approx(decibels, abs=0.1)


def test_test_sets_keep_clean_audio_and_do_not_clip(train):
    corrupted.write_test_set(train, Path("test"), [CLEAN, Condition("white", -20)])
    copies, key = read_pairs("test/wav.scp"), "synthetic-man1-000"
    original = read_int16(read_pairs(train / "wav.scp")[key])
    np.testing.assert_array_equal(read_int16(copies[f"clean-{key}"]), original)
    assert (np.abs(read_int16(copies[f"white_m20dB-{key}"]).astype(int)) >= 32766).sum() == 1
    assert len(read_pairs("test/spk2utt")) == 10


def test_a_fifth_of_multi_condition_data_is_clean(train):
    corrupted.write_multi_condition_set(
        train, Path("multi"), [Condition("white", 5), Condition("pink", 5)]
    )
    conditions = Counter(key.partition("-")[0] for key in read_pairs("multi/text"))
    assert conditions == {"clean": 4, "white_5dB": 8, "pink_5dB": 8}
