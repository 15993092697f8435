import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch

from kaldi_nsgt import compute
from kaldi_nsgt.cli import train_mask
from kaldi_nsgt.enhancement import model as mask_model
from kaldi_nsgt.enhancement.inputs import frame_values, net_inputs
from kaldi_nsgt.enhancement.net import net_outputs
from kaldi_nsgt.features.nsgt import NsgtOptions
from kaldi_nsgt.features.shared.banks import harmonic_filters, power_on_bins
from kaldi_nsgt.features.shared.pitch import track_pitch
from kaldi_nsgt.pipeline.blocks import concatenate_blocks, split
from kaldi_nsgt.pipeline.source import Utterance
from kaldi_nsgt.transforms.mask import noises, training
from kaldi_nsgt.transforms.mask.clips import Clips, ClipStore
from kaldi_nsgt.transforms.mask.mixtures import SAMPLES, Material, random_mixture
from kaldi_nsgt.transforms.mask.net import MaskNet
from kaldi_nsgt.transforms.mask.options import MixtureOptions


@pytest.fixture
def small_rounds(monkeypatch):
    """A round is then one step of a few seconds, and an hour."""
    sizes = {"BATCH": 4, "ROUND_MIXTURES": 4, "USES": 1, "ROUND_STEPS": 1, "ROUND_HOURS": 1}
    for name, size in {**sizes, "CHECKPOINT_ROUNDS": 2}.items():
        monkeypatch.setattr(training, f"_{name}", size)


@pytest.fixture(scope="module")
def clips(synthetic_speech):
    store = ClipStore()
    store.add("a", np.float32(synthetic_speech), 16000)
    return Clips(store, store.clips)


@pytest.mark.parametrize("mask", ["enhanced", "enhanced2"])
@pytest.mark.parametrize("online", [False, True])
def test_inference_equals_pytorch(mask, online, synthetic_speech):
    options = NsgtOptions.of({"mask": mask})
    noisy = synthetic_speech + np.random.default_rng(0).normal(0, 1000, len(synthetic_speech))
    source = Utterance(np.float32(noisy), options.frames)
    tones = harmonic_filters(track_pitch(source, options.pitch), options.filters)
    (block,) = power_on_bins(tones, options.filters, options.window)
    fourier = options.window.power_spectra(source.samples, source.grid)
    bands = [
        block.with_values(
            frame_values(fourier, np.zeros(len(fourier), bool), block.values, block.pitch)
        )
    ]
    inputs, model = concatenate_blocks(net_inputs(bands, online)), options.enhancement.spectrum_mask
    gains = concatenate_blocks(net_outputs(split(inputs, 7), model, online)).values
    expected = MaskNet.of(model)(torch.from_numpy(inputs.values)[None])[0].detach()
    assert gains.std() > 0.1
    assert np.abs(20 * np.log10(gains / expected.numpy())).max() < 0.1  # dB; ours is quantised


@torch.no_grad()
def test_added_layers_and_neighbouring_utterances_change_no_gain():
    net = MaskNet.of(mask_model.read_mask("enhanced"))
    inputs = torch.randn(2, 50, mask_model.INPUTS, generator=torch.manual_seed(0))
    inputs[:, :, mask_model.IS_ONLINE] = torch.tensor([[0], [1]])
    apart = torch.cat([net(one) for one in inputs[1:].split(20, dim=1)], dim=1)
    expected = torch.cat((net(inputs[:1]), apart))
    net.grow(7)
    assert len(net.dilations) == 16 and min(net.dilations[9:]) > mask_model.ONLINE_DILATION
    torch.testing.assert_close(net(inputs, torch.tensor([50, 20])), expected)


@pytest.mark.parametrize("snr", [0, 10])
def test_mixtures_have_their_snr(snr, clips):
    options = MixtureOptions(min_snr=snr, max_snr=snr, room_share=0, narrowband_share=0)
    random, material = np.random.default_rng(0), Material(clips, None, [])
    mixtures = [random_mixture(random, material, options) for _ in range(12)]
    excess = np.median([one.noisy.sum() / one.clean.sum() - 1 for one in mixtures])
    assert -10 * np.log10(excess) == pytest.approx(snr, abs=1)


def test_in_a_room_the_target_lacks_the_late_echo(clips):
    echo = np.zeros(8000, np.float32)
    echo[[0, 4000]] = 1
    options = MixtureOptions(min_snr=60, max_snr=60, room_share=1, narrowband_share=0)
    random, material = np.random.default_rng(1), Material(clips, None, [echo])
    mixtures = [random_mixture(random, material, options) for _ in range(10)]
    ratios = np.array([one.noisy.sum() / one.clean.sum() for one in mixtures])
    assert (np.abs(ratios - 1.8) < 0.4).sum() >= 4  # the other rooms are simulated


def test_noises_have_unit_power(clips):
    random = np.random.default_rng(0)
    for _ in range(60):
        noise = noises.random_noise(random, SAMPLES, clips, clips)
        assert (noise.shape, noise.dtype) == ((SAMPLES,), np.float32)
        assert noise.std() == pytest.approx(1, abs=1e-3)


def test_a_new_net_learns_and_its_file_works(cli, train, small_rounds, speech):
    (train / "text").unlink()
    random = np.random.default_rng(0)
    Path("noises").mkdir()
    soundfile.write("noises/hiss.flac", random.normal(0, 0.1, 9000), 44100)
    soundfile.write("noises/silent.wav", np.zeros(9000), 16000)
    soundfile.write("room.wav", random.normal(0, 0.1, 4000) * 0.999 ** np.arange(4000), 8000)
    flags = "--start-from=random --hours=20 --noise=noises --rooms=room.wav --pitch-inputs=false"
    done = cli("train-mask", *flags.split(), train, "mask")
    assert done.status == 0, done.err
    assert re.search("silent.wav: it is silent", done.err) and "1 of 5 speakers" in done.err
    after, before = map(float, re.search(r"leaves ([\d.]+)%.* ([\d.]+)%", done.err).groups())
    assert after < 0.85 * before
    weights = mask_model.read_mask("mask").arrays["first.weight"]
    assert not weights[:, mask_model.PITCH_INPUTS].any()
    assert compute("nsgt", speech, 16000, mask="mask").shape == compute("nsgt", speech, 16000).shape


def test_a_grown_net_learns_in_16_bits_and_stays_varied(cli, train, small_rounds):
    flags = "--start-from=random --hours=12 --varied --added-layers=1 --bfloat16 --class-weight=0"
    done = cli("train-mask", *flags.split(), train, "first")
    after, before = map(float, re.search(r"leaves ([\d.]+)%.* ([\d.]+)%", done.err).groups())
    assert after < 0.85 * before
    assert mask_model.read_mask("first").arrays["mix.9.weight"].any()
    for name, flags in (("told", ["--varied"]), ("untold", [])):
        assert cli("train-mask", "--start-from=first", "--hours=1", *flags, train, name).status == 0
    assert Path("told").read_bytes() == Path("untold").read_bytes()


def test_a_stopped_run_goes_on_to_the_same_file(cli, train, small_rounds, monkeypatch):
    assert cli("train-mask", "--hours=3", train, "whole").status == 0
    batches = training._batches

    def stopping(seed, *rest):
        if seed[1:] == (1, 2):
            raise KeyboardInterrupt
        return batches(seed, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(training, "_batches", stopping)
        assert cli("train-mask", "--hours=3", train, "parts").status == 130
    refused = cli("train-mask", "--hours=3", "--seed=1", train, "parts")
    assert refused.status == 255 and "other settings (seed)" in refused.err
    assert "Going on" in cli("train-mask", "--hours=3", train, "parts").err
    assert Path("parts").read_bytes() == Path("whole").read_bytes()
    assert not Path("parts.checkpoint").exists()
    adapted, shipped = (
        mask_model.read_mask(n).arrays["last.weight"] for n in ("whole", "enhanced")
    )
    assert 0 < np.abs(adapted - shipped).max() < 0.1 * np.abs(shipped).max()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--noise=absent data/train mask", "absent is no audio file"),
        ("--start-from=data/train/text data/train mask", "--start-from=data/train/text is not a"),
        ("--min-snr=30 data/train mask", "above --max-snr"),
        ("data/train absent/mask", "No such file"),
        ("data/train data", "is a folder"),
    ],
)
def test_what_is_refused(cli, train, line, cause):
    done = cli("train-mask", *line.split())
    assert (done.status, cause in done.err) == (255, True), done.err


def test_the_sides_of_a_call_are_told_apart(tmp_path):
    sides = np.random.default_rng(0).normal(0, 0.1, (8000, 2))
    soundfile.write(tmp_path / "c.wav", sides, 16000)
    (tmp_path / "wav.scp").write_text(f"c-A {tmp_path}/c.wav\nc-B {tmp_path}/c.wav\n")
    (tmp_path / "reco2file_and_channel").write_text("c-A c A\nc-B c B\n")
    speech = train_mask._speech(tmp_path)
    for clip, side in zip(speech.clips, sides.T, strict=True):
        assert np.corrcoef(speech.store.read(clip, 0, 8000), side)[0, 1] > 0.999
