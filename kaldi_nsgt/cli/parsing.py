"""Kaldi's syntax for options and config files."""

import contextlib
import json
import logging
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from kaldi_nsgt.errors import OptionError, UserError
from kaldi_nsgt.io.streams import native
from kaldi_nsgt.io.text import parse_number, read_lines
from kaldi_nsgt.options import Option, Options, Value, ineffective, option, suggestion, value_text

log = logging.getLogger(__name__)

_BOOLEANS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}
_TYPE_NAMES = {bool: "bool", int: "int", float: "float", str: "string"}


@dataclass(frozen=True)
class StandardOptions(Options):
    config: str = option("", "Config file with an option on each line; may be repeated")
    verbose: int = option(0, "Verbosity level; higher values log more")
    help: bool = option(False, "Show this text")


class WrongArgumentCount(Exception):
    """A command line has too many or too few positional arguments."""


class Arguments(NamedTuple):
    values: dict[str, Value]  # only those that were given
    positionals: list[str]

    def expect(self, count: int, up_to: float | None = None) -> list[str]:
        """The positional arguments, which must number `count`, or from `count` to `up_to`."""
        if not count <= len(self.positionals) <= (count if up_to is None else up_to):
            raise WrongArgumentCount
        return self.positionals


@dataclass(frozen=True)
class Parser:
    usage: str
    declared: Mapping[str, Option]
    # Accepted without effect, so that one config file serves every front end.
    ignored: Mapping[str, Option] = field(default_factory=dict)
    # Beyond Kaldi's syntax: `--name value`, and options after positional arguments.
    relaxed: bool = False
    # The option classes. Their `idle` and `conflicts` tell which given options have no effect.
    groups: Sequence[type[Options]] = ()

    def parse(self, argv: Sequence[str]) -> Arguments:
        """Config files apply from left to right, and the command line overrides them."""
        given, positionals = self._split(list(argv))
        values: dict[str, Value] = {}
        for name, value in given:
            if name == "config" and value:
                values.update(self._read_config(str(value)))
        values.update(given)
        typed = dict(given)
        for name, value in given:
            if value != typed[name] and name != "config":
                flag = (self._known.get(name) or self.ignored[name]).flag
                log.warning("%s=%s is overridden by a later %s", flag, value_text(value), flag)
        self._drop_ignored(values, typed)
        for message in ineffective(self.groups, values, typed):
            log.warning("%s", message)
        return Arguments(values, positionals)

    def _drop_ignored(self, values: dict[str, Value], typed: Collection[str]) -> None:
        from_config = []
        for name in sorted(values.keys() - self._known.keys()):
            declared, value = self.ignored[name], values.pop(name)
            if name in typed:
                log.warning("%s has no effect on these features", declared.flag)
            elif value != declared.default:
                from_config.append(declared.flag)
        if from_config:  # no warning: a recipe shares its config among front ends
            log.info("These features have no use for the config's %s", ", ".join(from_config))

    def help(self) -> str:
        sections = {"Options": self.declared, "Standard options": StandardOptions.declared()}
        lines = [self.usage]
        for title, options in sections.items():
            lines += ["", f"{title}:", *(_help_line(options[name]) for name in sorted(options))]
        return "\n".join(lines)

    @property
    def _known(self) -> dict[str, Option]:
        return {**StandardOptions.declared(), **self.declared}

    def _split(self, words: list[str]) -> tuple[list[tuple[str, Value]], list[str]]:
        given, positionals = [], list[str]()
        while words:
            word = words.pop(0)
            if word == "--":
                break
            if not word.startswith("--") or (positionals and not self.relaxed):
                positionals.append(word)
                continue
            if self.relaxed and "=" not in word and words:
                is_switch = isinstance(self._find(word).default, bool)
                if words[0] in ("true", "false") if is_switch else not words[0].startswith("--"):
                    word += "=" + words.pop(0)
            given.append(self._assignment(word))
        return given, positionals + words

    def _read_config(self, path: str) -> Iterator[tuple[str, Value]]:
        for line in read_lines(path):
            text = _without_comment(native(line.text))
            if not text:
                continue
            if not text.startswith("--"):
                raise line.error(f"expected --name=value, not {text[:60]!r}")
            try:
                name, value = self._assignment(text)
            except UserError as error:
                raise line.error(str(error)) from None
            if name == "config":
                log.warning("%s", line.error("ignoring --config within a config file"))
            else:
                yield name, value

    def _find(self, flag: str) -> Option:
        name = flag[2:].lower().replace("-", "_")
        found = self._known.get(name) or self.ignored.get(name)
        if found is None:
            if re.search(r"\s", flag):
                raise OptionError(f"{flag!r} must be written --name=value, without spaces")
            flags = (known.flag for known in self._known.values())
            raise OptionError(f"unknown option {flag}{suggestion(flag, flags)}")
        return found

    def _assignment(self, word: str) -> tuple[str, Value]:
        flag, equals, text = word.partition("=")
        declared = self._find(flag)
        if equals:
            return declared.name, declared.checked(_converted(declared, text.strip()))
        if not isinstance(declared.default, bool):
            raise OptionError(f"{declared.flag} needs a value: write {declared.flag}=<value>")
        return declared.name, True


def _without_comment(line: str) -> str:
    """Beyond Kaldi's syntax, a value that has a # or needs escapes may be quoted as in JSON."""
    quoted = re.fullmatch(r'\s*(--[-\w]+=)("(?:[^"\\]|\\.)*")\s*(#.*)?', line)
    if quoted and re.search(r"[#\\]", quoted[2]):
        with contextlib.suppress(ValueError):
            return quoted[1] + str(json.loads(quoted[2]))
    return line.partition("#")[0].strip()


def wants_help(argv: Sequence[str]) -> bool:
    return any(word.lower() in ("--help", "--help=true", "-h") for word in argv)


def _converted(declared: Option, text: str) -> Value:
    """Convert `text` to the option's type, or leave it as text for `Option.checked` to refuse."""
    if isinstance(declared.default, bool):
        return _BOOLEANS.get(text.lower(), text)
    if isinstance(declared.default, int):
        return int(text) if re.fullmatch(r"[-+]?[0-9]{1,10}", text) else text
    if isinstance(declared.default, float):
        try:
            return parse_number(text)
        except UserError as error:
            raise OptionError(f"{declared.flag}: {error}") from None
    return text


def _help_line(declared: Option) -> str:
    kind = type(declared.default)
    default = f'"{declared.default}"' if kind is str else value_text(declared.default)
    return (
        f"  {declared.flag:<27} : {declared.description} ({_TYPE_NAMES[kind]}, default = {default})"
    )
