"""The code that all commands share: parsing, --help, --verbose and the usage message."""

import sys
from collections.abc import Callable

from kaldi_nsgt.cli.parsing import (
    Arguments,
    Parser,
    StandardOptions,
    WrongArgumentCount,
    wants_help,
)
from kaldi_nsgt.logs import set_verbosity
from kaldi_nsgt.options import Options


def parser_of(usage: str, *groups: type[Options]) -> Parser:
    """A parser for the options of all `groups`, which also takes `--name value`."""
    declared = {name: each for group in groups for name, each in group.declared().items()}
    return Parser(usage, declared, relaxed=True, groups=groups)


def run_with(
    parser: Parser,
    argv: list[str],
    work: Callable[[Arguments], int | None],
    *,
    like_kaldi: bool = False,
) -> int:
    """Parse `argv` and call `work`. Returns the exit status: that of `work`, or 0 for None.

    If `work` raises `WrongArgumentCount`, as `Arguments.expect` does, the user gets the usage. With
    `like_kaldi` they get the whole help instead, and --help prints to stderr, as in Kaldi.
    """
    if wants_help(argv):
        print(parser.help(), file=sys.stderr if like_kaldi else sys.stdout)
        return 0
    arguments = parser.parse(argv)
    set_verbosity(StandardOptions.picked_from(arguments.values).verbose)
    try:
        return work(arguments) or 0
    except WrongArgumentCount:
        brief = f"{parser.usage}\n--help lists the options."
        print(parser.help() if like_kaldi else brief, file=sys.stderr)
        return 1
