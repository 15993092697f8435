"""Several types side by side, as in 'fbank + pitch'. They share the samples and the F0 search.

An option goes to each part that has it. If it is not given, each part keeps its own default.
"""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Signal
from kaldi_nsgt.features.shared.frontend import FeatureRun, FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.masking import MaskOptions
from kaldi_nsgt.options import Option, Options, Value, idle_options, with_nested
from kaldi_nsgt.pipeline.blocks import Block, Blocks, concatenate_blocks
from kaldi_nsgt.pipeline.frames import FrameOptions
from kaldi_nsgt.pipeline.runs import StreamRun
from kaldi_nsgt.pipeline.source import Source


@dataclass(frozen=True)
class JoinedOptions(FrontEndOptions):
    """The options of joined types. `join` makes a subclass whose `PARTS` are the front ends."""

    PARTS: ClassVar[Sequence[FrontEnd[Any]]] = ()
    of_parts: ClassVar[Sequence[FrontEndOptions]]  # each part's options; `of` sets this attribute

    @classmethod
    def declared(cls) -> dict[str, Option]:
        declared: dict[str, Option] = {}
        for part in cls.PARTS:
            declared = declared | part.options.declared() | declared  # the first part's help wins
        return declared

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        cls.refuse_unknown(values)
        # A preset can change the frames' options, and those must be the same in all parts.
        plain, frames = FrameOptions.picked_from(values).values(), dict[str, Value]()
        for part in cls.PARTS:
            given = {name: values[name] for name in part.options.declared() if name in values}
            own = plain | part.options.resolved(given)
            frames |= {name: own[name] for name in plain if own[name] != plain[name]}
        # Without --enhance, --mask goes only to the parts that can mask their spectrum, if any can.
        masked = [part for part in cls.PARTS if part.options.field_of(MaskOptions)] or cls.PARTS
        parts = [
            part.options.picked_from(
                {**values, **frames, **({} if part in masked else {"mask": ""})}
            )
            for part in cls.PARTS
        ]
        options = cls(parts[0].frames, parts[cls.PARTS.index(masked[0])].enhancement)
        object.__setattr__(options, "of_parts", parts)
        return options

    @classmethod
    def field_of(cls, group: type[Options]) -> str | None:
        return next(filter(None, (part.options.field_of(group) for part in cls.PARTS)), None)

    @classmethod
    def implied(cls, values: Mapping[str, Any], declared: Mapping[str, Option]) -> dict[str, Any]:
        return {k: v for part in cls.PARTS for k, v in part.options.completed(values).items()}

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        """Report an option only if it has no effect in any of the parts that declare it."""
        reasons, active = dict[str, str](), set[str]()
        for part in cls.PARTS:
            own = idle_options([part.options], values)
            reasons |= own
            active |= part.options.declared().keys() - own.keys()
        return {name: reason for name, reason in reasons.items() if name not in active}

    @classmethod
    def conflicts(cls, values: Mapping[str, Any], declared: Mapping[str, Option]) -> Iterator[str]:
        yield from dict.fromkeys(
            message
            for part in cls.PARTS
            for group in with_nested(part.options)
            for message in group.conflicts(values, part.options.declared())
        )

    def values(self) -> dict[str, Value]:
        """Return the values on which the parts agree. The others were left at their defaults."""
        values: dict[str, set[Value]] = {}
        for options in self.of_parts:
            for name, value in options.values().items():
                values.setdefault(name, set()).add(value)
        agreed = {name: own.pop() for name, own in values.items() if len(own) == 1}
        return agreed | {"mask": self.enhancement.mask}

    @property
    def pairs(self) -> list[tuple[FrontEnd[Any], FrontEndOptions]]:
        return list(zip(self.PARTS, self.of_parts, strict=True))


class _Joined(FrontEnd[JoinedOptions]):
    def warp_of(self, options: JoinedOptions) -> float:
        return float(options.values().get("vtln_warp", 1))

    def vad_advice(self, options: JoinedOptions) -> str | None:
        first, own = options.pairs[0]
        return first.vad_advice(own)

    def feature_run(self, options: JoinedOptions, warp: float) -> StreamRun:
        return _JoinedRun(options, warp)


def join(parts: Sequence[FrontEnd[Any]]) -> FrontEnd[JoinedOptions]:
    names = [part.name for part in parts]
    options = dataclasses.make_dataclass(
        "JoinedOptions", [], bases=(JoinedOptions,), namespace={"PARTS": parts}, frozen=True
    )
    summary = f"The columns of {', then '.join(names)}"
    return _Joined(
        "+".join(names), summary, options, _as_one_block, _side_by_side, _dimension, None
    )


def _as_one_block(source: Source, options: JoinedOptions) -> Iterable[Block[None]]:
    source.pitch_work = {}
    return [Block(source, source.grid, None, is_last=True)]


def _side_by_side(blocks: Iterable[Block[None]], warp: float, options: JoinedOptions) -> Blocks:
    for whole in blocks:
        rows, start = np.empty((whole.grid.size, _dimension(options)), np.float32), 0
        for part, own in options.pairs:
            stop = start + part.dimension(own)
            rows[:, start:stop], start = (
                concatenate_blocks(part.blocks(whole.source, own, warp)).values,
                stop,
            )
        yield whole.with_values(rows)


def _dimension(options: JoinedOptions) -> int:
    return sum(part.dimension(own) for part, own in options.pairs)


class _JoinedRun:
    """Runs a separate stream for each part, and returns a frame once every part has produced it."""

    def __init__(self, options: JoinedOptions, warp: float) -> None:
        pairs = options.pairs
        self._runs = [FeatureRun(part, own, warp) for part, own in pairs]
        self._waiting = [np.empty((0, part.dimension(own)), np.float32) for part, own in pairs]
        self.delay_samples = max(run.delay_samples for run in self._runs)

    def accept(self, samples: Signal) -> Floats:
        return self._complete([run.accept(samples) for run in self._runs])

    def finish(self) -> Floats:
        return self._complete([run.finish() for run in self._runs])

    def _complete(self, new: list[Floats]) -> Floats:
        parts = [np.concatenate(pair) for pair in zip(self._waiting, new, strict=True)]
        count = min(map(len, parts))
        self._waiting = [rows[count:] for rows in parts]
        return np.hstack([rows[:count] for rows in parts])
