"""Options declared once, as dataclass fields. Flags, keywords, help and docs derive from them."""

import dataclasses
import difflib
import functools
import json
import math
import numbers
import re
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

import numpy as np

from kaldi_nsgt.errors import OptionError

Value = bool | int | float | str
V = TypeVar("V", bool, int, float, str)
Group = TypeVar("Group", bound="Options")
Function = TypeVar("Function", bound=Callable[..., Any])


def _cached_by_class(function: Function) -> Function:
    """functools.cache, cast because mypy does not accept the options classes as hashable."""
    return cast(Function, functools.cache(function))


class Option(NamedTuple):
    """One declared option. Its type is that of its default."""

    name: str
    default: Value
    help: str
    within: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def description(self) -> str:
        return f"{self.help}: {', '.join(self.choices)}" if self.choices else self.help

    def checked(self, value: Any) -> Value:
        """Validate `value`, and return it as a plain Python value of this option's type."""
        kind = type(self.default)
        accepted, noun = _ACCEPTED[kind]
        if not isinstance(value, accepted) or (isinstance(value, bool) and kind is not bool):
            raise OptionError(f"{self.flag} must be {noun}, not {value!r}")
        if self.within and not self.within[0] <= value <= self.within[1]:
            low, high = self.within
            bounds = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
            raise OptionError(f"{self.flag} must be {bounds}, not {value}")
        if kind is float and not math.isfinite(value):
            raise OptionError(f"{self.flag} must be finite, not {value}")
        if self.choices and value not in self.choices:
            raise OptionError(f"{self.flag} must be one of {', '.join(self.choices)}: {value!r}")
        return kind(value)


_ACCEPTED: dict[type, tuple[Any, str]] = {
    bool: ((bool, np.bool_), "true or false"),
    int: (numbers.Integral, "an integer"),
    float: (numbers.Real, "a number"),
    str: (str, "text"),
}


def option(
    default: V, help: str, within: tuple[float, float] | None = None, choices: tuple[str, ...] = ()
) -> V:
    """Declare a field of an options class. `within` gives inclusive bounds."""
    metadata = {"help": help, "within": within, "choices": choices}
    return dataclasses.field(default=default, metadata=metadata)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return "; did you mean X?" for a misspelt `word`, or "" if no known word is close."""
    close = difflib.get_close_matches(word, list(known), n=1, cutoff=0.7)
    return f"; did you mean {close[0]}?" if close else ""


@dataclasses.dataclass(frozen=True)
class Options:
    """A group of options. A field is an `option`, or another group, as in Kaldi's MfccOptions.

    Users see one flat list of names, so `of` takes a flat mapping. A group that is nested in
    several others, such as `FrameOptions`, is built once and shared.
    """

    # Changes to what the nested groups declare, such as {"bandwidth": {"default": 60.0}}.
    REDECLARED: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    def __post_init__(self) -> None:
        for name, declared in _own_options(type(self)).items():
            if (value := getattr(self, name)) is not declared.default:
                object.__setattr__(self, name, declared.checked(value))
        self.check()

    def check(self) -> None:
        """Refuse values that don't fit together. Nested groups have checked themselves by then."""

    @classmethod
    def declared(cls) -> dict[str, Option]:
        """All options by name, with those of the nested groups."""
        return _declared(cls)

    @classmethod
    def implied(cls, values: Mapping[str, Any], declared: Mapping[str, Option]) -> dict[str, Any]:
        """Return the defaults that change because of the given `values`, as with a preset."""
        return {}

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        """Map each option that has no effect under `values` to a reason, such as "without X".

        `values` holds all options of the command, whether the user gave them or not.
        """
        return {}

    @classmethod
    def conflicts(cls, values: Mapping[str, Any], declared: Mapping[str, Option]) -> Iterator[str]:
        """Yield a warning for each given option that other given `values` partly override."""
        yield from ()

    @classmethod
    def enforced(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return values that override even the user's, because another option requires them."""
        return {}

    @classmethod
    def completed(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the given `values` together with the defaults that they imply."""
        implied: dict[str, Any] = {}
        for group in (cls, *_groups(cls).values()):
            implied |= group.implied(values, cls.declared())
        return {**implied, **values}

    @classmethod
    def of(cls: type[Group], values: Mapping[str, Any]) -> Group:
        """Build the group and its nested groups from flat values. Unknown names are refused."""
        cls.refuse_unknown(values)
        return _build(cls, cls.resolved(values), {})

    @classmethod
    def resolved(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """The given `values`, with all that presets imply and that groups enforce; unchecked."""
        declared = cls.declared()
        defaults = {name: declared[name].default for name in cls.REDECLARED}
        values = {**defaults, **cls.completed(values)}
        for group in _groups(cls).values():
            values |= group.enforced(values)
        return values

    @classmethod
    def refuse_unknown(cls, names: Iterable[str]) -> None:
        declared = cls.declared()
        for name in names:
            if name not in declared:
                raise OptionError(f"unknown option {name}{suggestion(name, declared)}")

    @classmethod
    def picked_from(cls: type[Group], values: Mapping[str, Any]) -> Group:
        """Like `of`, but ignore the values that this class does not declare."""
        return cls.of({name: values[name] for name in cls.declared() if name in values})

    @classmethod
    def field_of(cls, group: type["Options"]) -> str | None:
        """Return the name of the field that holds a `group`, or None if there is none."""
        return _field_of(cls, group)

    def values(self) -> dict[str, Value]:
        """Return all values by name, those of nested groups included, as `of` takes them."""
        values: dict[str, Value] = {}
        for name in _groups(type(self)):
            values |= getattr(self, name).values()
        return values | {name: getattr(self, name) for name in _own_options(type(self))}

    def refuse_changed(self, names: Iterable[str], form: str, reason: str) -> None:
        """Raise OptionError if any of these options differs from its default.

        `form` is the setting that would otherwise ignore them, such as "--filter-bank=auditory".
        """
        values, declared = self.values(), self.declared()
        for name in names:
            if values[name] != declared[name].default:
                raise OptionError(
                    f"{declared[name].flag} does not apply to {form}, which {reason}; leave it out"
                )


def ineffective(
    groups: Sequence[type[Options]], given: Mapping[str, Any], typed: Collection[str] = ()
) -> list[str]:
    """Return a warning for each `given` option that has no effect or is partly overridden.

    A saved config lists every option. So an option at its default gets a warning of no effect only
    if it is in `typed`, the options from the command line.
    """
    declared, defaults = _declared_and_defaults(groups, given)
    reasons = idle_options(groups, given)
    messages = [
        f"{declared[name].flag} has no effect {reasons[name]}"
        for name in declared
        if name in reasons and name in given and (name in typed or given[name] != defaults[name])
    ]
    kinds = _all_groups(groups)
    return messages + [message for kind in kinds for message in kind.conflicts(given, declared)]


def idle_options(groups: Sequence[type[Options]], given: Mapping[str, Any]) -> dict[str, str]:
    """Collect the results of `Options.without_effect` from these groups and their nested groups."""
    values = {**_declared_and_defaults(groups, given)[1], **given}
    reasons: dict[str, str] = {}
    for kind in _all_groups(groups):
        reasons = kind.without_effect(values) | reasons
    return reasons


def _declared_and_defaults(
    groups: Sequence[type[Options]], given: Mapping[str, Any]
) -> tuple[dict[str, Option], dict[str, Any]]:
    declared = {name: one for group in groups for name, one in group.declared().items()}
    defaults = {name: one.default for name, one in declared.items()}
    for kind in _all_groups(groups):
        defaults |= kind.implied(given, declared)
    return declared, defaults


def _all_groups(groups: Sequence[type[Options]]) -> list[type[Options]]:
    return list(dict.fromkeys(kind for group in groups for kind in with_nested(group)))


def with_nested(group: type[Options]) -> Iterator[type[Options]]:
    yield group
    for nested in _groups(group).values():
        yield from with_nested(nested)


def _build(group: type[Group], values: Mapping[str, Any], built: dict[type, Any]) -> Group:
    if group not in built:
        nested = {name: _build(one, values, built) for name, one in _groups(group).items()}
        own = {name: values[name] for name in _own_options(group) if name in values}
        built[group] = group(**nested, **own)
    return built[group]


@_cached_by_class
def _own_options(group: type[Options]) -> dict[str, Option]:
    fields: Any = [field for field in dataclasses.fields(group) if field.metadata]
    return {field.name: Option(field.name, field.default, **field.metadata) for field in fields}


@_cached_by_class
def _groups(group: type[Options]) -> dict[str, type[Options]]:
    fields: Any = dataclasses.fields(group)
    return {field.name: field.type for field in fields if not field.metadata}


@_cached_by_class
def _field_of(holder: type[Options], group: type[Options]) -> str | None:
    return next((name for name, one in _groups(holder).items() if issubclass(one, group)), None)


@_cached_by_class
def _declared(group: type[Options]) -> dict[str, Option]:
    declared: dict[str, Option] = {}
    for nested in _groups(group).values():
        declared |= nested.declared()
    declared |= _own_options(group)
    return declared | {
        name: declared[name]._replace(**new) for name, new in group.REDECLARED.items()
    }


def value_text(value: Value) -> str:
    """Format a value as Kaldi spells it, such as "true" or "25"."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _config_line(declared: Option, value: Value) -> str:
    """A value that Kaldi's syntax would cut short is quoted as in JSON."""
    text = value_text(value)
    is_plain = not re.search(r'^"|[#\x00-\x1f\x85\u2028\u2029]', text)
    return f"{declared.flag}={text if is_plain else json.dumps(text)}\n"


def config_text(options: Options, left_out: Container[str] = ()) -> str:
    """Return the text of a config file that reproduces these options."""
    declared, values = options.declared(), options.values()
    return "".join(_config_line(declared[n], values[n]) for n in values if n not in left_out)
