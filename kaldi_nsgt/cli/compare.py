"""kaldi-nsgt compare."""

import importlib.util
import itertools
import logging
import math
import os
import re
import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kaldi_nsgt.cli.command import parser_of, run_with
from kaldi_nsgt.cli.feature_flags import feature_parser, idle_vtln_knees
from kaldi_nsgt.cli.parsing import Arguments, Parser, StandardOptions
from kaldi_nsgt.errors import OptionError, UserError
from kaldi_nsgt.evaluation.arpa import arpa_words, read_arpa
from kaldi_nsgt.evaluation.conditions import (
    CHANNEL_CONDITIONS,
    CLEAN,
    Condition,
    noisy_conditions,
    room_conditions,
)
from kaldi_nsgt.evaluation.directories import named_directories
from kaldi_nsgt.evaluation.fit import check_fit
from kaldi_nsgt.evaluation.letters import lexicon_of_letters
from kaldi_nsgt.evaluation.lexicon import Lexicon, read_transcripts
from kaldi_nsgt.evaluation.rooms import find_rooms, split_rooms
from kaldi_nsgt.evaluation.settings import RecogniserOptions
from kaldi_nsgt.features.registry import NAMES, front_end
from kaldi_nsgt.io.audio.recording import open_recording
from kaldi_nsgt.io.data_dir import read_sources
from kaldi_nsgt.io.text import parse_number
from kaldi_nsgt.locking import exclusive_lock
from kaldi_nsgt.options import Options, Value, option
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.net_training import require_torch
from kaldi_nsgt.transforms.tandem.options import (
    ARCHITECTURES,
    OutputOptions,
    TrainingOptions,
)

if TYPE_CHECKING:
    from kaldi_nsgt.evaluation.comparison import Net, Part, System

log = logging.getLogger(__name__)

_USAGE = """\
Train monophones on each front end, and compare their error rates with MFCC's.
Usage: kaldi-nsgt compare [options] <train-dir> <test-dir>... <work-dir> <system>...
Each test directory gets columns under its name. Without --lexicon, letters serve as phones.
A system is a type with its options, such as 'nsgt --bandwidth=60', or several joined by ' + '.
'mfcc --enhance=true --enhance-training=false' tests the model of raw audio on enhanced audio.
A tandem net can stand for a type: 'mfcc + s-lthp', or "mfcc + mlp --input='mfcc + phasegram'"."""
_BASELINE = "mfcc"
_PACKAGES = ("kaldi_hmm_gmm", "kaldifst", "kaldilm", "kaldialign")


@dataclass(frozen=True)
class CompareOptions(Options):
    lexicon: str = option(
        "", "Pronunciation lexicon, with a word and its phones on each line; by default, letters"
    )
    arpa: str = option(
        "", "Language model in ARPA format; by default a unigram of the training text"
    )
    feat_config: str = option("", "Config file for all front ends")
    noise: str = option(
        "", "Comma-separated noises to add: files, folders of them, white, pink or brown"
    )
    snrs: str = option("20,10", "Comma-separated signal-to-noise ratios, in dB")
    rooms: str = option(
        "",
        "Comma-separated rooms to test in: impulse response files, folders of them, reverberation "
        "times to simulate such as 0.5s, or the word simulated for four such times",
    )
    training_rooms: str = option(
        "", "Rooms for multi-condition training; by default it takes every second file of --rooms"
    )
    changed_channel: bool = option(False, "Also test through another channel, and white noise")
    training: str = option(
        "clean", "Training data, clean or multi-condition", choices=("clean", "multi", "both")
    )
    nj: int = option(0, "Number of processes; 0 for all cores", (0, 10000))

    def check(self) -> None:
        super().check()
        if self.training != "clean" and not (self.noise or self.rooms or self.training_rooms):
            raise OptionError(f"--training={self.training} needs --noise or --rooms")
        if self.training == "clean" and self.training_rooms:
            raise OptionError("--training-rooms needs --training=multi or both")

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        return {} if values["noise"] else {"snrs": "without --noise"}

    def conditions(self) -> tuple[list[Condition], list[Condition]]:
        """Return the test conditions, and the conditions of multi-condition training."""
        try:
            snrs = [parse_number(word.strip()) for word in self.snrs.split(",")]
        except UserError as error:
            raise OptionError(f"--snrs: {error}") from None
        if max(map(abs, snrs)) > 200:
            raise OptionError("--snrs must be from -200 to 200 dB")
        noisy = noisy_conditions(self.noise.split(","), snrs) if self.noise else []
        test_rooms, training_rooms = map(room_conditions, self._rooms())
        channel = CHANNEL_CONDITIONS if self.changed_channel else ()
        return [CLEAN, *noisy, *test_rooms, *channel], _interleaved(noisy, training_rooms)

    def _rooms(self) -> tuple[list[str], list[str]]:
        """Return the rooms for testing, and the rooms for training."""
        rooms = find_rooms(self.rooms.split(",")) if self.rooms else []
        if self.training_rooms:
            return rooms, find_rooms(self.training_rooms.split(","))
        if self.training == "clean":
            return rooms, []
        for_testing, for_training = split_rooms(rooms)
        if rooms and not for_training:
            raise OptionError(
                "--rooms has one response, which leaves none for training; add more, or give "
                "--training-rooms=simulated"
            )
        return for_testing, for_training


def _interleaved(*groups: list[Condition]) -> list[Condition]:
    """Spread each group evenly over one list, so that a small training set gets some of each."""
    placed = [(i / len(group), one) for group in groups for i, one in enumerate(group)]
    return [one for _, one in sorted(placed, key=lambda pair: pair[0])]


@dataclass(frozen=True)
class NetOptions(OutputOptions):
    input: str = option(
        "", "The net's input, written as a system; by default mfcc for mlp, else hilbert"
    )
    targets: str = option(
        "phones",
        "Classes to learn, from the MFCC system's alignments",
        choices=("phones", "states"),
    )


@dataclass(frozen=True)
class PartOptions(Options):
    """The options that `compare` adds to a feature type. `idle` also covers the type's own."""

    enhance_training: bool = option(
        True, "With --enhance=true: if false, only the test audio is enhanced"
    )

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        idle = {"min_duration": "here: all systems get the same utterances"}
        if not values["enhance"]:
            idle["enhance_training"] = "without --enhance=true"
        return idle | idle_vtln_knees(values)


def run(program: str, argv: list[str]) -> int:
    parser = parser_of(_USAGE, CompareOptions, RecogniserOptions, DynamicsOptions)
    return run_with(parser, argv, _compare)


def _compare(arguments: Arguments) -> None:
    values, positionals = arguments.values, arguments.expect(4, up_to=math.inf)
    if not all(map(importlib.util.find_spec, _PACKAGES)):
        raise UserError("this needs the embedded recogniser: install kaldi_nsgt's 'eval' extra")
    from kaldi_nsgt.evaluation.comparison import Comparison
    from kaldi_nsgt.evaluation.report import write_report

    settings, options = CompareOptions.picked_from(values), RecogniserOptions.picked_from(values)
    if settings.arpa and options.unit == "phone":
        raise OptionError("--unit=phone decodes without a language model; drop --arpa")
    (train, *tests, work), wanted = _folders_and_systems(positionals)
    arpa = read_arpa(Path(settings.arpa)) if settings.arpa else None
    lexicon, notes = _lexicon(settings.lexicon, [train, *tests], arpa)
    (conditions, for_training), jobs = settings.conditions(), settings.nj or _cores()
    named = named_directories(tests, conditions)
    comparison = Comparison(train, named, work, lexicon, arpa, for_training, options, jobs)
    fits = (check_fit(train, test, lexicon, arpa, options.unit) for test in tests)
    notes += dict.fromkeys(note for fit in fits for note in fit)
    shared = {**values, "sample_frequency": open_recording(read_sources(train)[0].audio_name).rate}
    names = [_BASELINE, *(" ".join(text.split()) for text in wanted)]
    texts = dict(zip(names, [_BASELINE, *wanted], strict=True))
    systems = {name: _system(text, settings.feat_config, shared) for name, text in texts.items()}
    _warn_of_unmet_options(values, list(systems.values()), lexicon)
    for note in notes:
        log.warning("%s", note)
    if not StandardOptions.picked_from(values).verbose:
        _show_only_warnings()

    work.mkdir(parents=True, exist_ok=True)
    with exclusive_lock(work / ".lock"):
        trainings = ("clean", "multi") if settings.training == "both" else (settings.training,)
        print(write_report(comparison, *comparison.run(systems, trainings), notes))
    print(f"The table, with JSON and a picture, is in {work}/results.*")


def _folders_and_systems(positionals: list[str]) -> tuple[list[Path], list[str]]:
    """Split the arguments into the folders (training, tests, work) and the systems.

    After the first test directory, the work folder is the first argument that has no wav.scp or
    that is followed by a system.
    """

    def is_system(text: str) -> bool:
        return re.split(r"[\s+]", text.strip())[0] in (*NAMES, *ARCHITECTURES)

    work = 2
    while work + 2 < len(positionals) and not is_system(positionals[work + 1]):
        if not Path(positionals[work], "wav.scp").exists():
            break
        work += 1
    return [Path(one) for one in positionals[: work + 1]], positionals[work + 1 :]


def _lexicon(path: str, folders: list[Path], arpa: str | None) -> tuple[Lexicon, list[str]]:
    """Read the lexicon, or make one of letters. Also returns notes for the report."""
    if path:
        return Lexicon.read(Path(path)), []
    texts = (words for folder in folders for words in read_transcripts(folder / "text").values())
    lexicon = lexicon_of_letters(itertools.chain(*texts), arpa_words(arpa) if arpa else ())
    note = (
        f"Without --lexicon, {len(lexicon.phones) - 1} letters serve as phones, and the vocabulary "
        f"is the {len(lexicon.words)} words of the training and test texts"
    )
    return lexicon, [note]


def _warn_of_unmet_options(
    values: Mapping[str, Value], systems: list["System"], lexicon: Lexicon
) -> None:
    from kaldi_nsgt.evaluation.graphs import STATES

    for name, declared in DynamicsOptions.declared().items():
        if name in values and systems[0].dynamics.values()[name] != values[name]:
            log.warning("%s is overridden by --feat-config", declared.flag)
    counts = {"phones": len(lexicon.phones), "states": STATES * len(lexicon.phones)}
    if (gaussians := RecogniserOptions.picked_from(values).gaussians) < counts["states"]:
        log.warning(
            "--gaussians=%d is too few: each of %d states has one", gaussians, counts["states"]
        )
    for net in (net for system in systems for net in system.nets):
        if net.dim > (most := counts[net.targets]) and net.dim != NetOptions.dim:
            log.warning("--dim=%d is too many: the net has %d %s", net.dim, most, net.targets)


def _show_only_warnings() -> None:
    """Hide info messages, since the stages print their progress. Jobs' log files stay complete."""
    for handler in logging.getLogger("kaldi_nsgt").handlers:
        handler.setLevel(logging.WARNING)


def _system(text: str, config: str, shared: dict[str, Value]) -> "System":
    from kaldi_nsgt.evaluation.comparison import System

    try:
        parts, own, nets = _parse_system(text, config, shared)
        return System(parts, DynamicsOptions.picked_from({**shared, **own}), nets)
    except ValueError as error:
        raise OptionError(f"system {text!r}: {error}") from None


def _parse_system(
    text: str, config: str, shared: dict[str, Value]
) -> tuple[tuple["Part", ...], dict[str, Value], tuple["Net", ...]]:
    """Parse a system into its feature types, the option values given to them, and its nets.

    A type's flags override the config file, and the config file overrides `shared`.
    """
    groups: list[list[str]] = [[]]
    for word in shlex.split(text):
        if word == "+":
            groups.append([])
        else:
            groups[-1].append(word)
    parts, own, nets = [], dict[str, Value](), []
    for name, *flags in (group or [""] for group in groups):
        if name in ARCHITECTURES:
            nets.append(_net(name, flags, config, shared))
            continue
        chosen = front_end(name)
        parser = feature_parser("", chosen, [DynamicsOptions, PartOptions], relaxed=True)
        values = _values(parser, [f"--config={config}", *flags])
        if "f0" in values or "channel" in values:
            raise OptionError("--f0 and --channel cannot apply to the noisy copies")
        _warn_of_overridden_dynamics(own, values)
        own.update(values)
        parts.append(_part(name, {**shared, **values}))
    return tuple(parts), own, tuple(nets)


def _part(name: str, values: dict[str, Value]) -> "Part":
    from kaldi_nsgt.evaluation.comparison import Part

    def completed(given: Mapping[str, Value]) -> tuple[tuple[str, Value], ...]:
        return tuple(front_end(name).options.picked_from(given).values().items())

    if PartOptions.picked_from(values).enhance_training or not values.get("enhance"):
        return Part(name, completed(values))
    # Train without the enhancer's options, so as to share the plain system's features and model.
    of_enhancer = ("enhance", "mask", "max_attenuation")
    plain = {key: value for key, value in values.items() if key not in of_enhancer}
    return Part(name, completed(plain), completed(values))


def _warn_of_overridden_dynamics(earlier: Mapping[str, Value], later: Mapping[str, Value]) -> None:
    for name, declared in DynamicsOptions.declared().items():
        if name in earlier and later.get(name, earlier[name]) != earlier[name]:
            log.warning(
                "%s applies to a whole system, so only its last value counts", declared.flag
            )


def _net(name: str, flags: list[str], config: str, shared: dict[str, Value]) -> "Net":
    from kaldi_nsgt.evaluation.comparison import Net, System

    require_torch("a tandem net")
    values = _values(parser_of("", NetOptions, TrainingOptions), [f"--architecture={name}", *flags])
    settings, options = NetOptions.picked_from(values), TrainingOptions.picked_from(values)
    usual = "hilbert --normalize=false" if options.has_bands else _BASELINE
    parts, own, nets = _parse_system(settings.input or usual, config, shared)
    if nets:
        raise OptionError("the --input of a net cannot be a net")
    if options.has_bands and [part.feature_type for part in parts] != ["hilbert"]:
        raise OptionError(f"the --input of {name} must be hilbert")
    return Net(System(parts, options.dynamics(own)), options, settings.targets, settings.dim)


def _values(parser: Parser, flags: list[str]) -> dict[str, Value]:
    values, stray = parser.parse(flags)
    if stray:
        raise OptionError(f"{stray[0]!r} is no option; join types by ' + ', with spaces")
    if "verbose" in values or "help" in values:
        log.warning("--verbose and --help have no effect within a system")
    return values


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
