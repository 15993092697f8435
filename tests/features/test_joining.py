import numpy as np
import pytest
import soxr
from lhotse.features.base import FeatureExtractor

from kaldi_nsgt import compute
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.features.shared import pitch
from kaldi_nsgt.lhotse import Joined, JoinedConfig
from tests.support.programs import kaldi_read


def pasted(types, audio, rate, **options):
    parts = [name.strip() for name in types.split("+")]
    own = [
        {k: v for k, v in options.items() if k in front_end(n).options.declared()} for n in parts
    ]
    return np.hstack([compute(n, audio, rate, **o) for n, o in zip(parts, own, strict=True)])


@pytest.mark.parametrize(
    ("types", "options"),
    [
        ("fbank + pitch", {"num_mel_bins": 80, "add_raw_log_pitch": True}),
        ("mfcc+phasegram", {}),
        ("mfcc + phasegram", {"num_ceps": 5, "subtract_mean": True, "vtln_warp": 0.9}),
        ("nsgt + pitch + f0", {"preset": "robust", "online": True}),
        ("f0 + hilbert", {"snip_edges": False}),
    ],
)
def test_it_equals_the_parts_pasted(types, options, speech):
    expected = pasted(types, speech, 16000, **options)
    np.testing.assert_allclose(compute(types, speech, 16000, **options), expected, atol=1e-5)


def test_a_presets_resampling_holds_for_all_parts(speech):
    audio, options = soxr.resample(speech, 16000, 22050), {"preset": "enhanced"}
    rates = {"sample_frequency": 16000, "allow_downsample": True}
    expected = pasted("pitch + fbank", audio, 22050, **options, **rates)
    np.testing.assert_array_equal(compute("pitch + fbank", audio, 22050, **options), expected)


def test_the_correlation_is_computed_once(speech, monkeypatch):
    find, calls = pitch.find_candidates, []
    monkeypatch.setattr(pitch, "find_candidates", lambda *given: calls.append(1) or find(*given))
    compute("nsgt + phasegram + pitch", speech, 16000)
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("types", "options", "cause"),
    [
        ("mfcc + pich", {}, "unknown feature type 'pich'"),
        ("mfcc +", {}, "unknown feature type ''"),
        ("mfcc + mfcc", {}, "twice"),
        ("mfcc + pitch", {"bandwidth": 50}, "unknown option bandwidth"),
        ("mfcc + hilbert", {"online": True}, "no online form"),
    ],
)
def test_what_is_refused(types, options, cause, speech):
    with pytest.raises(ValueError, match=cause):
        compute(types, speech, 16000, **options)


def test_make_feats_and_its_saved_config(cli, train, tmp_path):
    (tmp_path / "pitch.conf").write_text("--frame-length=40\n--max-f0=300\n--nccf-ballast=1\n")
    command = "make-feats", "--type", "mfcc + phasegram + pitch", "--nj=1", "--compress=false"
    done = cli(*command, "--preset=robust", "--pitch-config=pitch.conf", train)
    assert done.status == 0 and "WARNING" not in done.err, done.err
    flags = "--preset=robust", "--max-f0=300", f"scp:{train}/wav.scp", "ark:all"
    assert cli("compute", "mfcc+phasegram+pitch", *flags).status == 0
    made, expected = kaldi_read(f"scp:{train}/feats.scp"), kaldi_read("ark:all")
    assert len(made) == 20 and next(iter(made.values())).shape[1] == 13 + 8 + 3
    for key, matrix in made.items():
        np.testing.assert_array_equal(matrix, expected[key])
    again = cli(*command, f"--config={train}/conf/mfcc+phasegram+pitch.conf", train)
    assert "Keeping 20 utterances" in again.err
    refused = cli("make-feats", "--type=mfcc", "--pitch-config=pitch.conf", train)
    assert refused.status == 255 and "'mfcc + pitch'" in refused.err


def test_lhotse(speech, tmp_path):
    extractor = Joined(JoinedConfig("fbank + pitch", num_mel_bins=np.int64(80), preset="enhanced"))
    extractor.to_yaml(tmp_path / "joined.yaml")
    loaded = FeatureExtractor.from_yaml(tmp_path / "joined.yaml")
    expected = pasted(
        "fbank + pitch", speech, 16000, num_mel_bins=80, preset="enhanced", snip_edges=False
    )
    np.testing.assert_array_equal(loaded.extract(speech / 32768, 16000), expected)
    assert (loaded.feature_dim(16000), loaded.frame_shift) == (83, 0.01)
