from pathlib import Path

import kaldi_native_io
import numpy as np
import pytest
import soundfile
import soxr

import kaldi_nsgt
from kaldi_nsgt.io.gmm_file import Mixture, mixtures_bytes
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, prepared
from tests.support.programs import kaldi_read

# Faster playback raises the formants, as a shorter vocal tract does, and needs a factor below 1.
PLANTED = {"long": 1.12, "same": 1.0, "short": 0.9}
FRAMES_A_PDF = 4


@pytest.fixture
def corpus(speech, tmp_path, monkeypatch):
    """Writes a model of the speech as it is, and segments of it at three speeds."""
    monkeypatch.chdir(tmp_path)

    def write(name):
        (frames,) = prepared([kaldi_nsgt.compute(name, speech, 16000)], DynamicsOptions())
        runs = np.split(frames, range(FRAMES_A_PDF, len(frames), FRAMES_A_PDF))
        means = [run.mean(axis=0, keepdims=True) for run in runs]
        model = [Mixture(np.ones(1), mean, np.ones_like(mean)) for mean in means]
        Path("model").write_bytes(mixtures_bytes(model))
        parts, segments, pdfs, start = [], "unaligned-1 all 0 1\n", "", 0
        for speaker, factor in PLANTED.items():
            parts.append(soxr.resample(speech, 16000, 16000 * factor))
            end, count = start + len(parts[-1]), 1 + (len(parts[-1]) - 400) // 160
            segments += f"{speaker}-1 all {start / 16000} {end / 16000}\n"
            labels = np.minimum(np.arange(count) / factor // FRAMES_A_PDF, len(model) - 1)
            pdfs += f"{speaker}-1 {' '.join(map(str, labels.astype(int)))}\n"
            start = end
        soundfile.write("all.wav", np.concatenate(parts), 16000)
        speakers = "".join(f"{speaker}-1 {speaker}\n" for speaker in (*PLANTED, "unaligned"))
        files = {"wav.scp": "all all.wav", "segments": segments, "utt2spk": speakers, "pdfs": pdfs}
        for file, text in files.items():
            Path(file).write_text(text)

    return write


@pytest.mark.parametrize(
    ("name", "jobs", "kind"), [("mfcc", 1, "ark"), ("mfcc", 2, "ark,t"), ("nsgt", 1, "ark,t")]
)
def test_planted_warps_are_found(name, jobs, kind, corpus, cli):
    corpus(name)
    done = cli(
        "estimate-warps", "--type", name, "--nj", jobs, "model", ".", "ark:pdfs", f"{kind}:w"
    )
    assert done.status == 0, done.err
    warps = kaldi_read("ark:w", kaldi_native_io.SequentialFloatReader)
    assert list(warps) == [*PLANTED, "unaligned"]
    np.testing.assert_allclose(list(warps.values()), [*PLANTED.values(), 1], atol=0.021)
    assert warps["unaligned"] == 1
    assert "Speaker unaligned has no aligned audio" in done.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--delta-order 1 --nj 2", "26 dimensions, not the 39 of the model"),
        ("--frame-shift 20", "frames but"),
        ("--sample-frequency 8000", "has both audio and labels"),
        ("--vtln-low 10", "a warp of 0.8 needs"),
        ("--min-warp 1.3", "above --max-warp"),
        ("--type f0", "no mel bands"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(options, cause, corpus, cli):
    corpus("mfcc")
    done = cli("estimate-warps", "--type=mfcc", *options.split(), "model", ".", "ark:pdfs", "ark:w")
    assert (done.status, cause in done.err) == (255, True), done.err
    assert not Path("w").exists()
