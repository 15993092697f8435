"""Command-line parsers for the commands that run a front end."""

from collections.abc import Mapping, Sequence
from typing import Any

from kaldi_nsgt.cli.parsing import Parser
from kaldi_nsgt.extraction.extractor import InputOptions
from kaldi_nsgt.features.shared.cepstra import CepstrumOptions
from kaldi_nsgt.features.shared.frontend import FrontEnd
from kaldi_nsgt.options import Option, Options, Value

# The options that a compute-mfcc-feats config may hold. Every front end accepts them.
_KALDI_FLAGS = {
    **{name: one for name, one in CepstrumOptions.declared().items() if name != "online"},
    "max_feature_vectors": Option("max_feature_vectors", -1, ""),
    "debug_mel": Option("debug_mel", False, ""),
    "print_args": Option("print_args", True, ""),
}
# These tune Kaldi's own tracker, and a recipe's conf/pitch.conf may have them.
_KALDI_PITCH_DEFAULTS: dict[str, Value] = {
    "soft_min_f0": 10.0,
    "penalty_factor": 0.1,
    "lowpass_cutoff": 1000.0,
    "delta_pitch": 0.005,
    "resample_frequency": 4000.0,
    "nccf_ballast": 7000.0,
    "nccf_ballast_online": False,
    "lowpass_filter_width": 1,
    "upsample_filter_width": 5,
    "frames_per_chunk": 0,
    "simulate_first_pass_online": False,
    "recompute_frame": 500,
    "max_frames_latency": 0,
    "srand": 0,
}
_WARP_FLAGS = ("vtln_map", "utt2spk")


class _Inputs(Options):
    """Declares no options; it only reports those that --f0 or --vtln-map leave without effect."""

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        idle: dict[str, str] = {}
        if values.get("f0"):
            of_tracker = ("min_f0", "max_f0", "f0_gaps")
            idle |= dict.fromkeys(of_tracker, "with --f0, which replaces the tracker")
        if values.get("vtln_map"):
            idle["vtln_warp"] = "with --vtln-map"
        elif "vtln_map" in values:  # a command without that option may find warps elsewhere
            idle |= idle_vtln_knees(values)
        return idle


def idle_vtln_knees(values: Mapping[str, Any]) -> dict[str, str]:
    """Report --vtln-low and --vtln-high as idle, unless --vtln-warp or --f0-warp sets a warp.

    This is for commands that have no other source of warp factors.
    """
    if values.get("vtln_warp") != 1 or values.get("f0_warp"):
        return {}
    return dict.fromkeys(("vtln_low", "vtln_high"), "without a VTLN warp")


def feature_parser(
    usage: str, front_end: FrontEnd[Any], groups: Sequence[type[Options]], relaxed: bool = False
) -> Parser:
    """A parser for the front end's options, the input options and `groups`."""
    declared: dict[str, Option] = {}
    all_groups: list[type[Options]] = [front_end.options, InputOptions, *groups]
    for group in all_groups:
        declared.update(group.declared())
    unused = [
        *(() if front_end.uses_pitch else ("f0",)),
        *(() if front_end.uses_warp else _WARP_FLAGS),
    ]
    ignored = {name: declared.pop(name) for name in unused if name in declared}
    if "pitch" in front_end.name.split("+"):
        ignored |= {name: Option(name, value, "") for name, value in _KALDI_PITCH_DEFAULTS.items()}
    return Parser(usage, declared, {**_KALDI_FLAGS, **ignored}, relaxed, [*all_groups, _Inputs])


def chosen_type(argv: Sequence[str], default: str) -> str:
    """Return the last --type in `argv`. It is needed before parsing, as it decides the options."""
    for word, following in zip(argv, [*argv[1:], ""], strict=False):
        flag, equals, value = word.partition("=")
        if flag.lower() == "--type":
            default = value if equals else following
    return default
