import pytest

from kaldi_nsgt.cli.feature_flags import feature_parser
from kaldi_nsgt.errors import UserError
from kaldi_nsgt.features.registry import front_end


def parse(line, relaxed=False):
    return feature_parser("", front_end("nsgt"), [], relaxed).parse(line.split())


@pytest.mark.parametrize(
    ("line", "values", "positionals"),
    [
        ("--Num_Ceps=5 --num-ceps=7 a", {"num_ceps": 7}, ["a"]),
        ("--htk-compat --snip-edges=F", {"htk_compat": True, "snip_edges": False}, []),
        ("--high-freq=-4e2", {"high_freq": -400}, []),
        ("a --dither=0", {}, ["a", "--dither=0"]),
        ("--dither=0 -- --b", {"dither": 0}, ["--b"]),
    ],
)
def test_kaldis_syntax(line, values, positionals):
    assert parse(line) == (values, positionals)


def test_subcommands_also_take_spaces():
    line = "a --high-freq -400 --htk-compat b --snip-edges false"
    values = {"high_freq": -400, "htk_compat": True, "snip_edges": False}
    assert parse(line, relaxed=True) == (values, ["a", "b"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--snip-edges=", "--snip-edges must be true or false"),
        ("--snip-edges=no", "--snip-edges must be true or false"),
        ("--num-ceps=13.0", "--num-ceps must be an integer"),
        ("--num-ceps 13", "--num-ceps needs a value"),
        ("--num-cep=13", "unknown option --num-cep; did you mean --num-ceps"),
        ("--dither=0,5", "--dither: .*decimal point"),
        ("--high-freq=1e999", "--high-freq must be finite"),
        ("--config=absent.conf", "cannot read absent.conf"),
    ],
)
def test_refusals(line, message):
    with pytest.raises(UserError, match=message):
        parse(line)


def test_configs_apply_in_order_and_the_command_line_wins(tmp_path):
    first, second = tmp_path / "1.conf", tmp_path / "2.conf"
    first.write_text("# note\r\n --dither=2  # why\r\n--num-ceps=5\r\n--low-freq=1", "utf-16")
    second.write_text(f"--num_ceps=6\n--config={first}\n--max-feature-vectors=9\n")
    values = parse(f"--low-freq=3 --config={first} --config={second}").values
    assert values == {"dither": 2, "num_ceps": 6, "low_freq": 3, "config": str(second)}


@pytest.mark.parametrize(
    "line", ["--colour=red", "dither=0", "--dither 0", '--window-type="povey"']
)
def test_config_faults_name_the_line(tmp_path, line):
    (tmp_path / "a.conf").write_text(f"\n{line}\n")
    with pytest.raises(UserError, match=r"a\.conf, line 2"):
        parse(f"--config={tmp_path}/a.conf")
