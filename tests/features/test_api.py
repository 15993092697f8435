import subprocess
import sys

import numpy as np
import pytest
import soxr

from kaldi_nsgt import compute


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("plp", {}, "unknown feature type 'plp'; the types are nsgt"),
        ("nsgt", {"bandwith": 60}, "unknown option bandwith; did you mean bandwidth"),
        ("nsgt", {"num_ceps": 24}, "num_ceps=24 is more than num_mel_bins=23"),
        ("nsgt", {"num_ceps": 13.0}, "num_ceps must be an integer"),
        ("nsgt", {"snip_edges": "false"}, "snip_edges must be true or false"),
        ("nsgt", {"frame_shift": 0.01}, "frame_shift=0.01 ms is less than one sample"),
        ("nsgt", {"dither": float("nan")}, "dither must be from"),
        ("nsgt", {"high_freq": 9000}, "high_freq=9000"),
        ("nsgt", {"filter_order": 9}, "filter_order must be from 1 to 8"),
        ("nsgt", {"min_f0": 500}, "min_f0=500 is not below"),
        ("nsgt", {"vtln_warp": 0.9, "low_freq": 200}, "low_freq < vtln_low"),
        ("mfcc", {"window_type": "hann"}, "window_type must be one of povey"),
        ("mfcc", {"sample_frequency": 8000}, "allow_downsample=True"),
        ("mfcc", {"sample_frequency": 32000}, "allow_upsample=True"),
        ("phasegram", {"num_ceps": 82}, "81 bins"),
        ("gammatone", {"filter_spacing": 1}, "filter_spacing"),
    ],
)
def test_bad_options_are_named(speech, name, options, message):
    with pytest.raises(ValueError, match=message):
        compute(name, speech, 16000, **options)


def test_samples_on_the_wrong_scale_get_a_warning(speech):
    with pytest.warns(UserWarning, match="within ±1"):
        compute("mfcc", speech.astype(float), 16000)
    with pytest.warns(UserWarning, match="almost silent"):
        compute("mfcc", speech.tolist(), 16000)


def test_downsampled_audio_gives_the_features_of_the_original(any_speech):
    options = {"num_ceps": 0, "high_freq": 7000, "dither": 0}
    high = soxr.resample(any_speech / 32768, 16000, 48000)
    ours = compute("mfcc", high, 48000, sample_frequency=16000, allow_downsample=True, **options)
    np.testing.assert_allclose(ours, compute("mfcc", any_speech, 16000, **options), atol=0.05)


def test_importing_the_package_loads_nothing_heavy():
    probe = "import sys, kaldi_nsgt; sys.exit(bool({'numpy', 'torch', 'lhotse'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", probe]).returncode == 0


def test_remembered_options_keep_their_types(speech):
    compute("mfcc", speech, 16000, num_ceps=1)
    with pytest.raises(ValueError, match="num_ceps must be an integer, not True"):
        compute("mfcc", speech, 16000, num_ceps=True)
