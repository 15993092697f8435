"""Options declared once, as dataclass fields. Flags, keywords, help and docs derive from them."""

import dataclasses
import difflib
import functools
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from kaldi_nsgt.errors import OptionError

Value = bool | int | float | str
V = TypeVar("V", bool, int, float, str)
Group = TypeVar("Group", bound="Options")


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
        """`value` as a plain Python value of this option's type."""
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
    """The end of an error message about a misspelt `word`."""
    close = difflib.get_close_matches(word, list(known), n=1, cutoff=0.7)
    return f"; did you mean {close[0]}?" if close else ""


@dataclasses.dataclass(frozen=True)
class Options:
    """The base of all option groups. A front end inherits from the groups that it uses."""

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            if (value := getattr(self, name)) is not declared.default:
                object.__setattr__(self, name, declared.checked(value))
        self.check()

    def check(self) -> None:
        """Refuse values that don't fit together. Overrides call `super().check()` first."""

    @classmethod
    def declared(cls) -> dict[str, Option]:
        return _declared(cls)  # type: ignore[arg-type]

    @classmethod
    def with_default(cls, name: str, default: V) -> V:
        """Declare an inherited option again with another default."""
        inherited = cls.declared()[name]
        return option(default, inherited.help, inherited.within, inherited.choices)

    @classmethod
    def completed(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """The given `values`, with those that they imply."""
        return dict(values)

    @classmethod
    def of(cls: type[Group], values: Mapping[str, Any]) -> Group:
        """From keywords that may be misspelt."""
        for name in values:
            if name not in cls.declared():
                raise OptionError(f"unknown option {name}{suggestion(name, cls.declared())}")
        return cls(**cls.completed(values))

    @classmethod
    def among(cls: type[Group], values: Mapping[str, Any]) -> Group:
        """From those of `values` that belong to this class."""
        return cls.of({name: values[name] for name in cls.declared() if name in values})

    def values(self) -> dict[str, Value]:
        return dataclasses.asdict(self)


@functools.cache
def _declared(group: type[Options]) -> dict[str, Option]:
    fields: Any = dataclasses.fields(group)
    return {field.name: Option(field.name, field.default, **field.metadata) for field in fields}


def value_text(value: Value) -> str:
    """As Kaldi spells it."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def config_text(options: Options) -> str:
    """A config file that gives these options."""
    declared = options.declared()
    pairs = ((declared[name].flag, value_text(value)) for name, value in options.values().items())
    return "".join(f"{flag}={text}\n" for flag, text in pairs)
