import json
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from kaldi_nsgt import compute
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.transforms.modulation_filter import ModulationSpectrum
from tests.support.programs import kaldi_read

# A resonance at 8 Hz, at 100 frames a second.
PLANTED = [1.0], np.poly(0.8 * np.exp([0.16j * np.pi, -0.16j * np.pi])).real


def planted(frames, bands, seed):
    noise = np.random.default_rng(seed).normal(size=(frames + 100, bands))
    return signal.lfilter(*PLANTED, noise, axis=0)[100:]


def decibels(numerator, denominator, hertz):
    return 20 * np.log10(abs(signal.freqz(numerator, denominator, hertz, fs=100)[1]))


def error_from_planted(taps, hertz):
    """The largest, in dB, a constant gain aside."""
    difference = decibels(taps, 1, hertz) - decibels(*PLANTED, hertz)
    return abs(difference - difference.mean()).max()


def estimated(utterances, frame_rate=100.0, exponent=1.0):
    spectrum = ModulationSpectrum(frame_rate)
    for bands in utterances:
        spectrum.add(bands.astype(np.float32))
    return spectrum.filter_taps(exponent)


def stored_taps(path):
    return np.array(json.loads(Path(path).read_text())["taps"])


def test_recovers_a_planted_spectrum_whatever_each_utterances_level():
    taps = estimated(planted(60 + 7 * n, 30, n) + 3 * n for n in range(60))
    assert error_from_planted(taps, np.arange(2, 50.0)) < 0.5
    assert abs(taps.sum()) < 1e-12
    assert abs(np.fft.rfft(taps, 2**16)).max() == pytest.approx(1, abs=1e-4)


def test_has_the_magnitude_of_welchs_spectrum_and_minimum_phase():
    bands = planted(400, 5, seed=0).astype(np.float32)
    window = np.sin(np.pi * (np.arange(100) + 0.5) / 100) ** 2
    segments = np.array([bands[start : start + 100].T for start in range(0, 301, 50)], float)
    segments -= np.average(segments, axis=2, weights=window)[..., None]
    expected = np.sqrt(np.mean(abs(np.fft.rfft(segments * window, 8192)) ** 2, axis=(0, 1)))
    taps = estimated([bands])
    np.testing.assert_allclose(abs(np.fft.rfft(taps, 8192)), expected / expected.max(), atol=1e-6)
    *others, at_dc = np.sort(abs(np.roots(taps)))
    assert at_dc == pytest.approx(1)
    assert max(others) < 0.999


@pytest.mark.parametrize("exponent", [0, 0.25, 0.9])
def test_an_exponent_gives_that_power_of_the_magnitude_outside_rastas_notch(exponent):
    bands, hertz = [planted(2000, 5, seed=0)], np.geomspace(0.2, 49.9, 200)
    taps = estimated(bands, exponent=exponent)
    notch = decibels([1, -1], [1, -0.98], hertz)
    expected = notch + exponent * (decibels(estimated(bands), 1, hertz) - notch)
    np.testing.assert_allclose(decibels(taps, 1, hertz), expected - expected.max(), atol=0.1)
    assert abs(taps.sum()) < 1e-12
    assert abs(np.roots(taps)).max() == pytest.approx(1)  # minimum phase


def test_the_program_writes_a_flattened_filter_that_rasta_applies(cli, speech, tmp_path):
    soundfile.write(tmp_path / "a.wav", speech, 16000)
    (tmp_path / "wav.scp").write_text(f"a {tmp_path}/a.wav\n")
    table, path = f"scp:{tmp_path}/wav.scp", str(tmp_path / "filter.json")
    assert cli("estimate-filter", "--exponent=0.25", table, path).status == 0
    bands = compute("mfcc", speech, 16000, num_mel_bins=30, num_ceps=0)
    taps = estimated([bands], exponent=0.25)
    np.testing.assert_array_equal(stored_taps(path), taps)
    lead = round(np.average(np.arange(len(taps)), weights=taps**2))
    extended = np.pad(bands, ((len(taps) - 1 - lead, lead), (0, 0)), "edge").astype(float)
    got = compute("rasta", speech, 16000, num_ceps=0, filter="data", filter_file=path)
    np.testing.assert_allclose(got, signal.convolve(extended, taps[:, None], "valid"), atol=1e-4)


def test_an_utterance_counts_by_its_length():
    def sine(hertz, frames):
        return np.sin(2 * np.pi * hertz * np.arange(frames) / 100)[:, None]

    long, short = decibels(estimated([sine(10, 1000), sine(30, 100)]), 1, [10, 30])
    assert long - short == pytest.approx(10, abs=0.1)


def test_memory_does_not_grow_with_the_corpus():
    def peak(utterances):
        tracemalloc.start()
        estimated(planted(300, 30, n) for n in range(utterances))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(100) < 1.1 * peak(5)


@pytest.mark.parametrize("utterances", [[], [np.ones((1, 3))], [np.full((500, 3), -15.9)]])
def test_nothing_to_estimate_from(utterances):
    with pytest.raises(InputError, match="no modulation"):
        estimated(utterances)


def test_the_program_recovers_a_spectrum_planted_in_audio(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log_power = signal.resample_poly(0.2 * planted(12000, 1, seed=1)[:, 0], 80, 1)
    pulses = np.arange(len(log_power)) % 8 == 0  # the same in every frame, unlike noise
    soundfile.write("a.wav", 0.05 * np.exp(log_power / 2) * pulses, 8000, "FLOAT")
    Path("wav.scp").write_text("a a.wav\n")
    # A short window, which hardly smooths the trajectories.
    flags = "--sample-frequency=8000", "--frame-length=10", "--num-mel-bins=5", "--dither=0"
    assert cli("estimate-filter", *flags, "scp:wav.scp", "filter.json").status == 0
    assert error_from_planted(stored_taps("filter.json"), np.arange(2, 25.0)) < 1


def test_one_config_estimates_and_applies_the_filter(cli, train):
    Path("rasta.conf").write_text("--filter=data\n--filter-file=f.json\n--frame-shift=8\n")
    assert cli("estimate-filter", "--config", "rasta.conf", train, "f.json").status == 0
    table = f"scp:{train}/wav.scp"
    assert cli("estimate-filter", "--frame-shift=8", table, "again.json").status == 0
    np.testing.assert_allclose(stored_taps("f.json"), stored_taps("again.json"), atol=1e-9)

    assert cli("compute", "rasta", "--config=rasta.conf", table, "ark:a.ark").status == 0
    key, path = (train / "wav.scp").read_text().splitlines()[0].split()
    options = {"filter": "data", "filter_file": "f.json"}
    expected = compute("rasta", *soundfile.read(path), frame_shift=8, **options)
    np.testing.assert_array_equal(kaldi_read("ark:a.ark")[key], expected)
    with pytest.raises(ValueError, match="for 125 frames a second, not 100"):
        compute("rasta", *soundfile.read(path), **options)


def test_segments_are_cut_and_bad_ones_skipped(cli, speech, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", speech, 16000)
    Path("wav.scp").write_text("a a.wav\nb absent.wav\n")
    Path("segments").write_text("a1 a 0.25 1\nb1 b 0 1\nc1 c 0 1\n")
    result = cli("estimate-filter", ".", "filter.json")
    assert (result.status, "Done 1 out of 3" in result.err) == (0, True)
    bands = compute("mfcc", speech[4000:16000], 16000, num_mel_bins=30, num_ceps=0)
    np.testing.assert_array_equal(stored_taps("filter.json"), estimated([bands]))


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["--sample-frequency=8000", "scp:wav.scp", "old"], 1, "Done 0 out of 1"),
        (["--dither=0", "scp:wav.scp", "old"], 255, "no modulation"),
        (["wav.scp", "old"], 255, "neither a data directory nor an rspecifier"),
        (["scp:absent.scp", "old"], 255, "absent.scp"),
        (["scp:wav.scp", "absent/filter.json"], 255, "absent/filter.json: No such"),
        (["scp:wav.scp", "."], 255, "regular file"),
        (["scp:wav.scp", "-"], 255, "regular file"),
        (["--exponent=2", "scp:wav.scp", "old"], 255, "--exponent must be from 0 to 1"),
        (["scp:wav.scp"], 1, "Usage"),
    ],
)
def test_a_failure_leaves_the_earlier_filter(arguments, status, cause, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", np.zeros(16000), 16000)
    Path("wav.scp").write_text("a a.wav\n")
    Path("old").write_text("earlier")
    result = cli("estimate-filter", *arguments)
    assert result.status == status
    assert cause in result.err
    assert sorted(os.listdir()) == ["a.wav", "old", "wav.scp"]
    assert Path("old").read_text() == "earlier"
