"""Against Kaldi's own programs, with seeded random options."""

import numpy as np
import pytest
import soundfile

from kaldi_nsgt import compute
from kaldi_nsgt.options import value_text
from tests.support.programs import assert_tables_close, kaldi_read

FBANK = {
    "frame-length": [20, 25, 32],
    "frame-shift": [8, 10, 12.5],
    "snip-edges": [True, False],
    "remove-dc-offset": [True, False],
    "round-to-power-of-two": [True, False],
    "preemphasis-coefficient": [0, 0.97],
    "window-type": ["povey", "hamming", "hanning", "sine", "rectangular", "blackman"],
    "num-mel-bins": [23, 40, 80],
    "low-freq": [20, 60],
    "high-freq": [0, -400],
    "vtln-warp": [1, 0.9, 1.1],
    "use-energy": [True, False],
    "raw-energy": [True, False],
    "energy-floor": [0, 1e6],
    "htk-compat": [True, False],
    "use-log-fbank": [True, True, False],
    "use-power": [True, False],
    "subtract-mean": [False, False, True],
}
PITCH = {
    "pitch-scale": [2, 0.5],
    "pov-scale": [2, 1],
    "pov-offset": [0, 1.5],
    "delta-pitch-scale": [10, 3],
    "normalization-left-context": [75, 0, 20],
    "normalization-right-context": [75, 0, 10],
    "delta-window": [2, 1, 5],
    "delay": [0, 0, 4],
    "add-pov-feature": [True, False],
    "add-delta-pitch": [True, False],
    "add-raw-log-pitch": [True, False],
}


def random_flags(choices, seed):
    random = np.random.default_rng(seed)
    chosen = {name: values[random.integers(len(values))] for name, values in choices.items()}
    return [f"--{name}={value_text(value)}" for name, value in chosen.items()]


@pytest.fixture
def audio(any_speech, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", any_speech, 16000)
    (tmp_path / "wav.scp").write_text("a a.wav\n")
    return "scp:wav.scp"


@pytest.mark.parametrize("seed", range(16))
def test_fbank_equals_kaldis(seed, audio, cli, kaldi_programs):
    flags = ["--dither=0", *(random_flags(FBANK, seed) if seed else ())]
    is_linear = "--use-log-fbank=false" in flags
    flags += ["--subtract-mean=false"] * is_linear
    kaldi_programs(f"compute-fbank-feats {' '.join(flags)} {audio} ark:theirs")
    assert cli("compute", "fbank", *flags, audio, "ark:ours").status == 0
    ours, theirs = (kaldi_read(f"ark:{name}")["a"] for name in ("ours", "theirs"))
    np.testing.assert_allclose(ours, theirs, rtol=2e-3 * is_linear, atol=2e-3 * (not is_linear))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("tracker", ["compute-kaldi-pitch-feats", "ours"])
def test_pitch_equals_kaldis_from_the_same_raw_pitch(seed, tracker, audio, cli, kaldi_programs):
    flags = ["--delta-pitch-noise-stddev=0", *(random_flags(PITCH, seed) if seed else ())]
    if tracker == "ours":
        assert cli("compute", "f0", "--f0-gaps=tracked", audio, "ark:raw").status == 0
    else:
        kaldi_programs(f"{tracker} {audio} ark:raw")
    kaldi_programs(f"process-kaldi-pitch-feats {' '.join(flags)} ark:raw ark:theirs")
    given = [] if tracker == "ours" else ["--f0=ark:raw"]
    assert cli("compute", "pitch", *flags, *given, audio, "ark:ours").status == 0
    frames = len(kaldi_read("ark:raw")["a"])  # Kaldi's --delay adds frames
    theirs = {"a": kaldi_read("ark:theirs")["a"][:frames]}
    assert_tables_close(kaldi_read("ark:ours"), theirs, 1e-3)


def test_the_slope_gets_its_noise(speech):
    noisy, plain = (compute("pitch", speech, 16000, delta_pitch_noise_stddev=s) for s in (0.005, 0))
    np.testing.assert_allclose((noisy - plain).std(axis=0), [0, 0, 0.05], rtol=0.15)


@pytest.mark.parametrize("preset", ["robust", "enhanced"])
def test_fbank_with_a_preset_has_the_bands_of_mfcc(preset, speech):
    bands = compute("mfcc", speech, 16000, preset=preset, num_mel_bins=80, num_ceps=0)
    ours = compute("fbank", speech, 16000, preset=preset, num_mel_bins=80)
    np.testing.assert_array_equal(ours, bands)
