"""The flags that a front end brings to any command that runs it."""

from collections.abc import Sequence
from typing import Any

from kaldi_nsgt.cli.parsing import Parser
from kaldi_nsgt.extraction.extractor import InputOptions
from kaldi_nsgt.features.shared.cepstra import CepstrumOptions
from kaldi_nsgt.features.shared.frontend import FrontEnd
from kaldi_nsgt.options import Option, Options

# What a config for compute-mfcc-feats can hold, whether or not a front end has a use for it.
_KALDI_FLAGS = {
    **{name: one for name, one in CepstrumOptions.declared().items() if name != "online"},
    "max_feature_vectors": Option("max_feature_vectors", -1, ""),
    "debug_mel": Option("debug_mel", False, ""),
    "print_args": Option("print_args", True, ""),
}
_WARP_FLAGS = ("vtln_map", "utt2spk")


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
    return Parser(usage, declared, {**_KALDI_FLAGS, **ignored}, relaxed)


def chosen_type(argv: Sequence[str], default: str) -> str:
    """The last --type, which decides what the other options are."""
    for word, following in zip(argv, [*argv[1:], ""], strict=False):
        flag, equals, value = word.partition("=")
        if flag.lower() == "--type":
            default = value if equals else following
    return default
