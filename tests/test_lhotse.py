import multiprocessing
import pickle
import warnings

import lhotse
import numpy as np
import pytest
import soundfile
import torch
from lhotse.augmentation import Resample
from lhotse.dataset import CutConcatenate, ExtraPadding, OnTheFlyFeatures
from lhotse.features.base import FeatureExtractor, get_extractor_type
from lhotse.serialization import load_yaml, save_to_yaml
from lhotse.utils import LOG_EPSILON

import kaldi_nsgt.lhotse as ours
from kaldi_nsgt import OnlineExtractor, compute, enhance
from kaldi_nsgt.features.registry import NAMES
from tests.support.corpora import ROOT
from tests.support.programs import code_blocks, shell

every_type = pytest.mark.parametrize("name", NAMES)
MAGNITUDE_FORMS = [
    ("nsgt", {"integration": "magnitude"}),
    ("mfcc", {"integration": "magnitude", "num_ceps": 0}),
    ("gammatone", {"integration": "magnitude", "num_ceps": 0}),
    ("gammatone", {"filter_bank": "auditory", "num_ceps": 0}),
]


def extractor_of(name, **options):
    title = name.capitalize()
    return getattr(ours, title)(getattr(ours, f"{title}Config")(**options))


def cuts_of(folder, pieces, rate=16000):
    for number, piece in enumerate(pieces):
        soundfile.write(folder / f"{number}.wav", piece, rate)
    paths = [folder / f"{number}.wav" for number in range(len(pieces))]
    return lhotse.CutSet.from_cuts(lhotse.Recording.from_file(path).to_cut() for path in paths)


@pytest.fixture
def cuts(speech, tmp_path):
    return cuts_of(tmp_path, [speech, speech[:15917], speech[3000:9000]])


def expected(name, cut, **options):
    return compute(name, cut.load_audio(), cut.sampling_rate, snip_edges=False, **options)


@pytest.mark.parametrize(
    ("name", "options", "columns"),
    [
        ("hilbert", {"phase_output": "frequency"}, 38),
        ("moments", {"num_mel_bins": 13, "append_ceps": 2, "gabor_bandwidth": 2.0}, 15),
    ],
)
def test_options_that_change_the_columns_survive_yaml(name, options, columns, cuts, tmp_path):
    extractor_of(name, **options).to_yaml(tmp_path / "config.yaml")
    extractor, cut = FeatureExtractor.from_yaml(tmp_path / "config.yaml"), cuts[0]
    assert extractor.feature_dim(16000) == columns
    np.testing.assert_array_equal(cut.compute_features(extractor), expected(name, cut, **options))


def assert_stored(stored, name, count=3, **options):
    stored = list(stored)
    assert len(stored) == count
    for cut in stored:
        lhotse.validate(cut, read_data=True)
        np.testing.assert_array_equal(cut.load_features(), expected(name, cut, **options))


@every_type
def test_stored_features_equal_python(name, cuts, tmp_path):
    extractor = extractor_of(name)
    stored = cuts.compute_and_store_features(extractor, tmp_path / "feats")
    assert_stored(stored, name)
    assert extractor.feature_dim(16000) == stored[0].num_features
    padded = stored[2].pad(duration=1.0).load_features()
    assert len(padded) == 100
    np.testing.assert_array_equal(padded[:38], stored[2].load_features())


@every_type
@pytest.mark.parametrize("collate", [False, True])
def test_a_batch_equals_each_cut_alone(name, cuts, tmp_path, collate):
    stored = cuts.compute_and_store_features_batch(
        extractor_of(name), tmp_path / "feats", num_workers=0, collate=collate
    )
    assert_stored(stored, name)


@every_type
def test_four_seconds_give_400_frames_in_any_form(name, speech):
    extractor, samples = extractor_of(name), np.resize(speech, 64000)
    first = extractor.extract(samples / np.float32(32768), 16000)
    assert len(first) == 400
    for form in (samples[:, None], torch.from_numpy(samples[None] / 32768)):
        np.testing.assert_array_equal(extractor.extract(form, 16000), first)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (np.zeros((1, 0)), "no samples"),
        (np.zeros((1, 79)), "too short"),
        (np.full((1, 999), np.nan), "NaN"),
        (np.zeros((2, 999)), "channel"),
    ],
)
def test_unusable_audio_gets_its_cause(samples, message):
    with pytest.raises(ValueError, match=message):
        ours.Nsgt().extract(samples, 16000)


def test_floats_on_the_16_bit_scale_get_a_warning(speech):
    with pytest.warns(UserWarning, match="within ±1"):
        ours.Nsgt().extract(speech.astype(np.float32), 16000)


def test_a_stopped_batch_run_goes_on(cuts, tmp_path):
    paths = {"storage_path": tmp_path / "feats", "manifest_path": tmp_path / "cuts.jsonl"}
    for part in (cuts.subset(first=2), cuts):
        stored = part.compute_and_store_features_batch(ours.Nsgt(), **paths, num_workers=0)
    assert_stored(stored, "nsgt")


def test_several_jobs(cuts, tmp_path):
    extractor = extractor_of("nsgt", bandwidth=60)
    stored = cuts.compute_and_store_features(extractor, tmp_path / "feats", num_jobs=2)
    assert_stored(stored, "nsgt", bandwidth=60)


@every_type
@pytest.mark.parametrize("use_batch_extract", [True, False])
def test_on_the_fly_with_padded_and_mixed_cuts(name, cuts, use_batch_extract):
    batch = lhotse.CutSet.from_cuts(
        [cuts[0].mix(cuts[2], snr=10), cuts[1], cuts[2].pad(duration=1, direction="left")]
    )
    features, lengths = OnTheFlyFeatures(extractor_of(name), use_batch_extract=use_batch_extract)(
        batch
    )
    for cut, matrix, length in zip(batch, features, lengths, strict=True):
        np.testing.assert_array_equal(matrix[:length], expected(name, cut))


@every_type
def test_yaml_and_pickle_round_trips(name, tmp_path):
    extractor = extractor_of(name, dither=np.float32(0.5), frame_shift=8)
    extractor.to_yaml(tmp_path / "a.yaml")
    for copy in (
        FeatureExtractor.from_yaml(tmp_path / "a.yaml"),
        pickle.loads(pickle.dumps(extractor)),
    ):
        assert isinstance(copy, type(extractor))  # bands that can be mixed come as a subclass
        assert (copy.name, copy.config, copy.frame_shift) == (
            extractor.name,
            extractor.config,
            0.008,
        )


def test_a_version_1_config_loads():
    stored = {
        "feature_type": "nsgt",
        "format_version": 1,
        "sample_frequency": None,
        "bandwidth": 60.0,
    }
    assert FeatureExtractor.from_dict(dict(stored)).config == ours.NsgtConfig(bandwidth=60)
    with pytest.raises(ValueError, match="format version 2"):
        FeatureExtractor.from_dict({**stored, "format_version": 2})
    with pytest.raises(ValueError, match="did you mean bandwidth"):
        FeatureExtractor.from_dict({**stored, "bandwith": 2})


@pytest.mark.parametrize("name", ["mfcc", "gammatone", "teager"])
def test_log_bands_mix_as_the_audio_does(name, tmp_path):
    noises = np.random.default_rng(0).normal(0, 0.05, (2, 64000))
    extractor = extractor_of(name, num_ceps=0)
    stored = cuts_of(tmp_path, noises).compute_and_store_features(extractor, tmp_path / "feats")
    mixed = stored[0].mix(stored[1], snr=3)
    powers = (np.exp(m).mean(0) for m in (mixed.load_features(), expected(name, mixed, num_ceps=0)))
    np.testing.assert_allclose(*powers, rtol=0.2)  # the second noise adds half
    extractor.to_yaml(tmp_path / "a.yaml")
    assert FeatureExtractor.from_yaml(tmp_path / "a.yaml").config == extractor.config


@pytest.mark.parametrize(("name", "options"), MAGNITUDE_FORMS)
def test_magnitude_forms_are_stored_and_reloaded(name, options, cuts, tmp_path):
    extractor_of(name, **options).to_yaml(tmp_path / "a.yaml")
    extractor = FeatureExtractor.from_yaml(tmp_path / "a.yaml")
    stored = cuts.compute_and_store_features(extractor, tmp_path / "feats")
    assert_stored(stored, name, **options)
    assert extractor.feature_dim(16000) == stored[0].num_features


@pytest.mark.parametrize(
    ("name", "options"), [("mfcc", {}), ("nsgt", {"num_ceps": 0}), *MAGNITUDE_FORMS]
)
def test_other_features_refuse_to_mix(name, options, cuts, tmp_path):
    stored = cuts.compute_and_store_features(extractor_of(name, **options), tmp_path / "feats")
    with pytest.raises(ValueError, match="does not support feature-domain mix"):
        stored[0].mix(stored[1], snr=10).load_features()


def test_a_fractional_shift_names_its_fix(speech, tmp_path):
    cuts = cuts_of(tmp_path, [speech], 22050)
    with pytest.raises(ValueError, match=r"sample_frequency=22050 .* 9\.9773 ms"):
        cuts.compute_and_store_features(ours.Nsgt(), tmp_path / "a")
    extractor = extractor_of("nsgt", sample_frequency=22050)
    assert_stored(cuts.compute_and_store_features(extractor, tmp_path / "b"), "nsgt", 1)


def test_resampled_audio_has_lhotses_frame_count():
    extractor = extractor_of("mfcc", sample_frequency=16000, allow_downsample=True)
    for size in range(4555, 4565):
        assert len(extractor.extract(torch.zeros(1, size), 48000)) == (size + 240) // 480


@pytest.mark.parametrize(("rate", "seconds"), [(22050, 2), (22050, 10), (11025, 10)])
def test_the_shift_is_that_of_the_resampled_audio(rate, seconds, speech, tmp_path):
    options = {"sample_frequency": 16000, "allow_downsample": True, "allow_upsample": True}
    extractor = extractor_of("mfcc", **options)
    cuts = cuts_of(tmp_path, [np.resize(speech, rate * seconds)], rate)
    features = cuts[0].compute_features(extractor)
    assert len(features) == 100 * seconds
    np.testing.assert_array_equal(features, expected("mfcc", cuts[0], **options))
    np.testing.assert_array_equal(OnTheFlyFeatures(extractor)(cuts)[0][0], features)
    with pytest.raises(ValueError, match=r"cuts\.resample\(16000\)"):
        cuts.compute_and_store_features(extractor, tmp_path / "feats")


def test_mixed_rates_get_one_warning_unless_they_are_resampled(speech):
    extractor = ours.Mfcc()
    fixed = extractor_of("mfcc", sample_frequency=8000, allow_downsample=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for rate in (16000, 16000, 8000, 8000, 16000):
            extractor.extract_batch([speech], rate)
            fixed.extract(speech, rate)
    (message,) = (str(warning.message) for warning in caught)
    assert "16000 Hz and at 8000 Hz" in message
    assert "sample_frequency=8000 and allow_downsample=True" in message


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.float16, torch.bfloat16])
def test_tensors_as_lhotses_own_extractors_take_them(dtype, speech):
    batch = torch.from_numpy(speech[:16000].reshape(2, -1) / 32768).to(dtype).requires_grad_()
    rows = [compute("mfcc", row, 16000, snip_edges=False) for row in batch.detach().double()]
    extractor = ours.Mfcc().to("cpu")
    np.testing.assert_array_equal(extractor.extract(batch[0], 16000), rows[0])
    for samples in (batch, batch[:, None], list(batch), tuple(batch)):
        features = extractor.extract_batch(samples, 16000)
        assert features.dtype == torch.float32
        np.testing.assert_array_equal(features, rows)
    for samples in (batch[0], batch[:1], [batch[0]], [batch[0], batch[1, :4000]]):
        plain = [one.float() for one in samples] if isinstance(samples, list) else samples.float()
        features = extractor.extract_batch(samples, 16000)
        theirs = lhotse.Mfcc().extract_batch(plain, 16000)
        assert type(features) is type(theirs)
        assert [one.shape for one in features] == [one.shape for one in theirs]


def test_tensors_go_to_the_extractors_device(speech):
    extractor = ours.Mfcc().to(torch.device("meta"))
    assert extractor.extract(torch.from_numpy(speech), 16000).is_meta
    assert isinstance(extractor.extract(speech, 16000), np.ndarray)


def test_a_config_names_what_overrides_its_preset():
    saved = ours.Nsgt(ours.NsgtConfig(use_energy=False)).to_dict()
    with pytest.warns(UserWarning, match="preset=robust is overridden by .*power_law=0"):
        FeatureExtractor.from_dict({**saved, "preset": "robust"})


@pytest.mark.parametrize(
    ("options", "message"),
    [({"snip_edges": True}, "snip_edges=False"), ({"frame_shift": 0.01}, "0.01 ms is less")],
)
def test_bad_configs(options, message):
    with pytest.raises(ValueError, match=message):
        ours.NsgtConfig(**options)


def test_lhotses_own_extractors_stay():
    assert get_extractor_type("mfcc").__module__.startswith("lhotse.")


def test_the_command_line(cuts, tmp_path):
    cuts.to_file(tmp_path / "cuts.jsonl")
    shell("kaldi-nsgt lhotse feat write-default-config -f phasegram a.yaml", cwd=tmp_path)
    shell(
        f"kaldi-nsgt lhotse feat extract-cuts -f a.yaml cuts.jsonl out.jsonl {tmp_path}/f",
        cwd=tmp_path,
    )
    assert_stored(lhotse.load_manifest(tmp_path / "out.jsonl"), "phasegram")


def test_a_config_stored_by_version_0_1_opens():
    extractor = FeatureExtractor.from_yaml(ROOT / "tests/stored/nsgt-0.1.0.yaml")
    assert extractor.config == ours.NsgtConfig(bandwidth=60)


def test_an_online_config_gives_what_a_stream_will(speech):
    extractor = FeatureExtractor.from_dict(extractor_of("nsgt", online=True).to_dict())
    stream = OnlineExtractor("nsgt", 16000, snip_edges=False)
    expected = np.vstack((stream.accept_waveform(speech), stream.input_finished()))
    np.testing.assert_array_equal(extractor.extract(speech / 32768, 16000), expected)


def test_enhanced_cuts_survive_manifests_pickles_and_workers(cuts, tmp_path):
    wanted = [enhance(cut.load_audio(), 16000, max_attenuation=12) for cut in cuts]
    cuts.to_file(tmp_path / "raw.jsonl")
    lazy = ours.enhanced(lhotse.load_manifest_lazy(tmp_path / "raw.jsonl"), max_attenuation=12)
    assert lazy.is_lazy and [cut.id for cut in lazy] == [cut.id for cut in cuts]
    lazy.to_file(tmp_path / "enhanced.jsonl")
    stored = lhotse.load_manifest(tmp_path / "enhanced.jsonl")
    with multiprocessing.get_context("spawn").Pool(1) as pool:  # which has not imported us
        from_worker = pool.apply(lhotse.MonoCut.load_audio, [stored[0]])
    np.testing.assert_array_equal(from_worker, wanted[0])
    for version in (lazy, stored, pickle.loads(pickle.dumps(lazy))):
        for cut, audio in zip(version, wanted, strict=True):
            np.testing.assert_array_equal(cut.load_audio(), audio)
    assert not cuts[0].recording.transforms


def test_enhanced_cuts_work_before_lhotses_own_extractor(cuts, tmp_path):
    fbank = lhotse.Fbank()
    with_features = cuts.compute_and_store_features(fbank, tmp_path / "raw")
    enhanced = ours.enhanced(with_features)
    assert with_features[0].has_features and not enhanced[0].has_features
    stored = enhanced.compute_and_store_features(fbank, tmp_path / "enhanced")[0].load_features()
    wanted = fbank.extract(enhance(cuts[0].load_audio(), 16000), 16000)
    np.testing.assert_allclose(stored, wanted, atol=0.04)  # lilcom rounds
    with pytest.raises(ValueError, match="no recording"):
        ours.enhanced(with_features.drop_recordings())
    with pytest.raises(ValueError, match="max_attenuation must be"):
        ours.enhanced(cuts, max_attenuation=-1)


def test_a_mix_is_enhanced_as_a_whole_and_later_changes_keep_the_enhancer(cuts, tmp_path):
    first, second, _ = cuts
    mixed = first.mix(second, snr=5)
    lhotse.CutSet([ours.enhanced(mixed)]).to_file(tmp_path / "mixed.jsonl")
    (stored,) = lhotse.load_manifest(tmp_path / "mixed.jsonl")
    np.testing.assert_allclose(stored.load_audio(), enhance(mixed.load_audio(), 16000), atol=1e-6)
    own = enhance(first.load_audio(), 16000)
    padded = ours.enhanced(first.pad(5)).truncate(duration=4)
    np.testing.assert_array_equal(padded.load_audio()[:, : own.size], own)
    resampled = ours.enhanced(first).resample(8000).load_audio()
    np.testing.assert_allclose(resampled, Resample(16000, 8000)(own), atol=1e-6)


@pytest.mark.parametrize("rate", [16000, 8000])
def test_the_documented_configs_give_lhotses_own_values(any_speech, rate):
    names, samples = {}, any_speech[:: 16000 // rate] / np.float32(32768)
    exec(next(one for one in code_blocks("docs/lhotse.md", "python") if "full_scale" in one), names)
    pairs = {
        "fbank": lhotse.Fbank(lhotse.FbankConfig(sampling_rate=rate)),
        "mfcc": lhotse.Mfcc(lhotse.MfccConfig(sampling_rate=rate)),
    }
    for name, theirs in pairs.items():
        own = names[name].extract(samples, rate)
        np.testing.assert_allclose(own, theirs.extract(samples, rate), rtol=0, atol=2e-3)


@pytest.mark.parametrize("name", ["fbank", "mfcc"])
def test_another_full_scale_is_as_for_scaled_audio(name, synthetic_speech):
    options = {"dither": 0, "use_energy": True}
    scaled = compute(name, synthetic_speech / 32768 / 256, 16000, **options)
    own = compute(name, synthetic_speech, 16000, full_scale=128, **options)
    np.testing.assert_allclose(own, scaled, rtol=0, atol=1e-4)
    with pytest.raises(ValueError, match="full_scale needs the plain log"):
        compute(name, synthetic_speech, 16000, full_scale=1, preset="robust")


@pytest.mark.parametrize(("name", "options"), [("mfcc", {"preset": "robust"}), ("f0", {})])
def test_stored_cuts_that_do_not_overlap_load_side_by_side(name, options, speech, tmp_path):
    cuts = cuts_of(tmp_path, [speech[:16000], speech[3000:9400]])
    stored = list(cuts.compute_and_store_features(extractor_of(name, **options), tmp_path / "f"))
    first, last = (cut.load_features() for cut in stored)

    padded = stored[1].pad(num_frames=len(last) + 10, direction="left").load_features()
    np.testing.assert_array_equal(padded, np.r_[np.full_like(last[:10], LOG_EPSILON), last])
    (row,) = CutConcatenate(gap=0.5, duration_factor=3)(lhotse.CutSet(stored))
    joined = row.load_features()
    np.testing.assert_array_equal(joined, np.r_[first, np.full_like(first[:50], LOG_EPSILON), last])
    for cut in ExtraPadding(extra_frames=20, pad_feat_value=0)(lhotse.CutSet(stored[1:])):
        np.testing.assert_array_equal(cut.load_features(), np.pad(last, ((10, 10), (0, 0))))
    for mixed in (stored[0].mix(stored[1]), stored[0].append(stored[1], snr=0)):
        with pytest.raises(ValueError, match="cannot overlap or take an SNR"):
            mixed.load_features()


@pytest.mark.parametrize("name", ["mfcc", "fbank"])
@pytest.mark.parametrize("samples", [1664, 1696])  # 10.4 and 10.6 frames
def test_rounding_at_a_joint_leaves_no_filler_of_lhotses(name, samples, speech, tmp_path):
    pieces = [speech[5000 * number :][:samples] for number in (1, 2, 3)]
    stored = cuts_of(tmp_path, pieces).compute_and_store_features(
        extractor_of(name), tmp_path / "f"
    )
    joined = stored[0].append(stored[1]).append(stored[2]).load_features()
    assert joined.min() > -200
    if name == "mfcc":
        own = {tuple(row) for cut in stored for row in cut.load_features()}
        assert set(map(tuple, joined)) <= own


def edited(extractor, edits, path):
    extractor.to_yaml(path)
    save_to_yaml(load_yaml(path) | edits, path)
    return FeatureExtractor.from_yaml(path).config


@pytest.mark.parametrize(
    "edit", [{"preset": "enhanced"}, {"preset": "robust"}, {"mask": "enhanced"}]
)
def test_a_preset_that_is_written_into_the_default_config_takes_effect(edit, tmp_path):
    assert edited(ours.Nsgt(), edit, tmp_path / "a.yaml") == ours.NsgtConfig(**edit)
    as_of_0_3_0 = ours.Nsgt().to_dict() | edit
    assert FeatureExtractor.from_dict(as_of_0_3_0).config == ours.NsgtConfig(**edit)


def test_other_edits_and_saved_overrides_of_a_preset_stay(tmp_path):
    edits, path = {"preset": "enhanced", "num_mel_bins": 40}, tmp_path / "a.yaml"
    for before in ("none", "robust"):
        extractor = extractor_of("nsgt", preset=before, dither=0.5)
        assert edited(extractor, edits, path) == ours.NsgtConfig(dither=0.5, **edits)
    overridden = extractor_of("nsgt", preset="robust", num_mel_bins=23)
    assert edited(overridden, {}, path) == overridden.config
