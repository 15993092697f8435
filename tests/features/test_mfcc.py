import kaldi_native_fbank
import numpy as np
import pytest

from kaldi_nsgt import compute
from tests.support.programs import assert_tables_close, kaldi_read

HIRES = "--use-energy=false --num-mel-bins=40 --num-ceps=40 --high-freq=-400"


@pytest.mark.parametrize(
    ("archive", "flags", "audio"),
    [
        ("mfcc", "", "scp:wav.scp"),
        ("mfcc-nosnip", "--snip-edges=false", "scp:wav.scp"),
        ("mfcc-warp0.88", "--use-energy=false --vtln-warp=0.88", "scp:wav.scp"),
        ("mfcc-warp1.12", "--use-energy=false --vtln-warp=1.12", "scp:wav.scp"),
        ("mfcc-hires", HIRES, "scp:wav.scp"),
        ("mfcc-htk", "--htk-compat=true --window-type=hamming --raw-energy=false", "scp:wav.scp"),
        ("mfcc-segments", "", "ark:segments-wav.ark"),
    ],
)
def test_equals_kaldis_output(golden, cli, tmp_path, archive, flags, audio):
    output = f"ark:{tmp_path}/ours.ark"
    assert cli("compute", "mfcc", "--dither=0", *flags.split(), audio, output).status == 0
    assert_tables_close(kaldi_read(output), kaldi_read(f"ark:{archive}.ark"), 2e-3)


def test_equals_the_statics_of_kaldis_deltas(golden, cli, tmp_path):
    assert cli("compute", "mfcc", "--dither=0", "scp:wav.scp", f"ark:{tmp_path}/a").status == 0
    statics = {key: value[:, :13] for key, value in kaldi_read("ark:mfcc-deltas.ark").items()}
    assert_tables_close(kaldi_read(f"ark:{tmp_path}/a"), statics, 2e-3)


def random_options(seed):
    random = np.random.default_rng(seed)
    choices = {
        "frame_length": [20, 25, 32],
        "frame_shift": [5, 8, 10, 12.5],
        "snip_edges": [True, False],
        "remove_dc_offset": [True, False],
        "round_to_power_of_two": [True, False],
        "preemphasis_coefficient": [0, 0.9, 0.97],
        "window_type": ["povey", "hamming", "hanning", "sine", "rectangular", "blackman"],
        "blackman_coeff": [0.42, 0.4],
        "num_mel_bins": [15, 23, 30],
        "low_freq": [20, 60, 200],
        "high_freq": [0, -400, 3700],
        "num_ceps": [5, 13, 15],
        "use_energy": [True, False],
        "raw_energy": [True, False],
        "energy_floor": [0, 1e6],
        "cepstral_lifter": [0, 22, 10],
        "htk_compat": [True, False],
    }
    options = {name: values[random.integers(len(values))] for name, values in choices.items()}
    return int(random.choice([8000, 16000, 32000, 48000])), options


def native_mfcc(samples, rate, options):
    native = kaldi_native_fbank.MfccOptions()
    renamed = {
        "frame_length": "frame_length_ms",
        "frame_shift": "frame_shift_ms",
        "preemphasis_coefficient": "preemph_coeff",
        "num_mel_bins": "num_bins",
    }
    for name, value in {**options, "samp_freq": rate, "dither": 0}.items():
        name = renamed.get(name, name)
        (group,) = (g for g in (native, native.frame_opts, native.mel_opts) if hasattr(g, name))
        setattr(group, name, value)
    computer = kaldi_native_fbank.OnlineMfcc(native)
    computer.accept_waveform(rate, samples.tolist())
    computer.input_finished()
    return np.array([computer.get_frame(t) for t in range(computer.num_frames_ready)])


@pytest.mark.parametrize("seed", range(60))
def test_equals_kaldi_native_fbank(any_speech, seed):
    rate, options = random_options(seed)
    ours = compute("mfcc", any_speech, rate, dither=0, **options)
    np.testing.assert_allclose(ours, native_mfcc(any_speech, rate, options), rtol=0, atol=2e-3)
