"""No option is accepted and then ignored."""

import re
from pathlib import Path

import numpy as np
import pytest

from kaldi_nsgt import compute
from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.registry import NAMES, front_end
from kaldi_nsgt.options import config_text, ineffective

# Where a step from the default would do nothing, or would depend on the audio.
OTHER_VALUES = {
    "energy_floor": 1e12,
    "low_freq": 150.0,
    "high_freq": 6000.0,
    "min_f0": 250.0,
    "max_f0": 120.0,
    "bank_peaks": "3,9",
    "filter_spacing": 100.0,
    "power_law": 0.2,
    "f0_warp": 0.5,
    "normalization_left_context": 5,
    "normalization_right_context": 5,
    "mask": "enhanced",
    "trajectory_smoothing": 9.0,
}
# These act on other audio, or under a warp, which may come from a table.
CONDITIONAL = {"allow_downsample", "allow_upsample", "vtln_low", "vtln_high"}
UNTRIED = {*CONDITIONAL, "sample_frequency", "online", "filter_updates", "filter_file"}


def other_value(option):
    if option.name in OTHER_VALUES or option.choices:
        return OTHER_VALUES.get(option.name) or next(filter(option.default.__ne__, option.choices))
    if isinstance(option.default, bool):
        return not option.default
    return type(option.default)(0.8 * option.default or 3)


@pytest.mark.parametrize("name", NAMES)
def test_each_option_of_a_type_acts_or_is_refused_or_named(name, speech):
    group, samples = front_end(name).options, speech[2000:8000] + np.int16(300)
    declared = group.declared()
    forms = [{}, {"num_ceps": 0}, {"use_energy": False}, {"filter": "octave"}]
    for form in (form for form in forms if form.keys() <= declared.keys()):
        plain, tried = compute(name, samples, 16000, **form), 0
        for key in declared.keys() - UNTRIED - form.keys():
            values = {**form, key: other_value(declared[key])}
            try:
                features = compute(name, samples, 16000, **values)
            except OptionError as error:
                assert re.search(rf"\b{key}\b", str(error)), values
                continue
            tried += 1
            is_idle = features.shape == plain.shape and np.allclose(features, plain, 0, 1e-6)
            is_named = any(declared[key].flag in one for one in ineffective([group], values))
            is_moot = values.get("num_ceps") == 0 and key == "use_energy"  # off, as was asked
            is_moot |= (name, key) == ("fbank", "htk_compat")  # stock configs have it
            assert is_idle == is_named or is_moot, values
        assert tried > 5


def warnings_of(cli, line):
    """Without its arguments, a command stops after it has read the options."""
    done = cli(*line.split())
    assert done.status == 1, done.err
    return re.findall(r"^WARNING \S+ (.*)", done.err, re.MULTILINE)


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("compute nsgt --f0=ark:f0 --min-f0=60", "--min-f0"),
        ("compute f0 --f0=ark:f0 --dither=2", "--dither"),
        ("compute mfcc --vtln-map=ark:map --vtln-warp=0.9", "--vtln-warp"),
        ("compute mfcc --vtln-low=200", "--vtln-low"),
        ("compute hilbert --num-ceps=5", "--num-ceps"),
        ("make-feats --type=mfcc --num-ceps=0 --use-energy=true", "--use-energy"),
        ("make-feats --type=rasta --filter=delta --bank-peaks=3,9", "--bank-peaks"),
        ("plot --num-ceps=20", "--num-ceps"),
        ("plot --type=mfcc --subtract-mean", "--subtract-mean"),
        ("plot --type=rasta --responses --start=1", "--start"),
        ("estimate-warps --vtln-warp=0.9", "--vtln-warp"),
        ("estimate-warps --warp-step=0.5", "--warp-step"),
        ("estimate-filter --subtract-mean", "--subtract-mean"),
        ("hlda-stats --norm-means=false --norm-vars=true", "--norm-vars"),
        ("train-tandem --band-units=4", "--band-units"),
        ("train-tandem --architecture=hats --phase-steps=false", "--phase-steps"),
        ("apply-tandem --delta-order=1", "--delta-order"),
        ("compute rasta --max-attenuation=6", "--max-attenuation"),
        ("compare --snrs=20,10", "--snrs"),
        ("compare --noise=white --noise=pink", "--noise=white"),
    ],
)
def test_commands_name_an_option_without_effect(cli, line, flag):
    (warning,) = warnings_of(cli, line)
    assert warning.startswith(f"{flag} ")


@pytest.mark.parametrize(
    "line",
    [
        "compute mfcc --vtln-map=ark:map --vtln-low=200",
        "compute fbank --preset=enhanced --num-mel-bins=80",
        "compute nsgt --preset=robust --vtln-low=200 --num-mel-bins=32",
        "make-feats --vtln-low=200 --num-ceps=0 --use-energy=false",
        "hlda-stats --norm-means=false --norm-vars=false",
        "train-tandem --architecture=lthp --band-units=4 --phase-steps=false",
        "compare --noise=white --snrs=5",
    ],
)
def test_options_that_act_get_no_warning(cli, line):
    assert warnings_of(cli, line) == []


def saved(path, name, **values):
    Path(path).write_text(config_text(front_end(name).options.of(values)))
    return f"--config={path}"


@pytest.mark.parametrize("name", NAMES)
def test_a_saved_config_gets_no_warning(cli, tmp_path, name):
    assert warnings_of(cli, f"compute {name} {saved(tmp_path / 'conf', name)}") == []


@pytest.mark.parametrize("command", ["compute nsgt", "make-feats", "estimate-warps"])
def test_what_overrides_a_preset_is_named(cli, tmp_path, command):
    plain = saved(tmp_path / "plain", "nsgt", use_energy=False)
    (warning,) = warnings_of(cli, f"{command} {plain} --preset=robust")
    assert warning.startswith("--preset=robust is overridden by --preemphasis-coefficient=0.97")
    assert (warning.count("in place of"), "--use-energy" in warning) == (6, False)

    robust = saved(tmp_path / "robust", "nsgt", preset="robust")
    assert warnings_of(cli, f"{command} {robust}") == []
    (warning,) = warnings_of(cli, f"{command} {robust} --preset=none")
    assert "--power-law" in warning


def test_a_shared_config_names_what_a_type_has_no_use_for(cli, tmp_path):
    config = f"--config={tmp_path}/conf"
    (tmp_path / "conf").write_text("--num-ceps=20\n--num-mel-bins=23\n")
    assert "no use for the config's --num-ceps\n" in cli("compute", "f0", config).err


def test_a_directorys_warps_are_said_to_replace_the_option(cli, train):
    speakers = (line.split()[0] for line in (train / "spk2utt").read_text().splitlines())
    (train / "spk2warp").write_text("".join(f"{name} 1.1\n" for name in speakers))
    done = cli("make-feats", "--type=mfcc", "--nj=1", "--vtln-warp=0.9", train)
    assert (done.status, "--vtln-warp has no effect" in done.err) == (0, True)
