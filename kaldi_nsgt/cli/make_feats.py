"""kaldi-nsgt make-feats."""

import functools
import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from kaldi_nsgt.cli.command import run_with
from kaldi_nsgt.cli.feature_flags import chosen_type, feature_parser
from kaldi_nsgt.cli.parsing import Arguments, Parser, StandardOptions
from kaldi_nsgt.cli.running import JobOptions, run_and_publish
from kaldi_nsgt.errors import InputError, OptionError
from kaldi_nsgt.extraction.feature_run import StorageOptions, make_plan
from kaldi_nsgt.extraction.plan import RunPlan
from kaldi_nsgt.features.registry import NAMES, front_end, parts_of
from kaldi_nsgt.io.audio.folder import is_own_listing, list_audio
from kaldi_nsgt.logs import set_verbosity
from kaldi_nsgt.options import Value, option
from kaldi_nsgt.pipeline.frames import FrameOptions

log = logging.getLogger(__name__)

_USAGE = """\
Compute features for a data directory or a folder of audio files, as steps/make_mfcc.sh does.
Usage: kaldi-nsgt make-feats --type <type> [options] <data-dir> [<log-dir> [<feat-dir>]]
<log-dir> defaults to <data-dir>/log, and <feat-dir> to <data-dir>/data."""


@dataclass(frozen=True)
class RunOptions(JobOptions):
    type: str = option("nsgt", f"Feature type, or several joined by +: {', '.join(NAMES)}")
    audio: str = option("", "Create <data-dir> from the audio files in this folder")
    pitch_config: str = option(
        "", "Config of compute-kaldi-pitch-feats, for a joined pitch. Its framing is left out"
    )
    pitch_postprocess_config: str = option("", "Config of process-kaldi-pitch-feats, likewise")


def run(program: str, argv: list[str]) -> int:
    return run_with(parser_for(argv), argv, lambda arguments: _make(arguments, argv))


def _make(arguments: Arguments, argv: list[str]) -> int:
    arguments.expect(1, up_to=3)
    return run_and_publish(*prepare(arguments, argv), arguments.values)


def parser_for(argv: list[str]) -> Parser:
    """The options depend on the --type in `argv`."""
    chosen = front_end(chosen_type(argv, RunOptions.type))
    return feature_parser(_USAGE, chosen, [RunOptions, StorageOptions], relaxed=True)


def prepare(arguments: Arguments, argv: list[str]) -> tuple[Path, Callable[[], RunPlan]]:
    """Return the data directory, and a function that plans the run on it."""
    values, positionals = arguments
    set_verbosity(StandardOptions.picked_from(values).verbose)
    settings = RunOptions.picked_from(values)
    if settings.type != chosen_type(argv, RunOptions.type):
        raise OptionError("--type belongs on the command line, not in a config file")
    chosen = front_end(settings.type)
    values = {**_pitch_values(settings), **values}
    options = chosen.options.picked_from(values)  # refuse bad options before any output
    vad_config = min(Path("conf").glob("vad*.conf"), default=None)  # in the current recipe
    if vad_config and (advice := chosen.vad_advice(options)):
        log.warning("This recipe has %s. %s", vad_config, advice)
    data = Path(positionals[0])
    if settings.audio:
        list_audio(Path(settings.audio), data)
    elif not data.is_dir():
        raise InputError(f"{data} is not a directory")
    elif is_own_listing(data):
        list_audio(data, data)
    logs = Path(positionals[1]) if len(positionals) > 1 else data / "log"
    feats = Path(positionals[2]) if len(positionals) > 2 else data / "data"
    return data, functools.partial(make_plan, chosen.name, values, settings.nj, data, logs, feats)


def _pitch_values(settings: RunOptions) -> dict[str, Value]:
    """Read the pitch configs, but not their framing options.

    Pitch takes the frames of the type that it is joined to, so the two paste without trimming.
    """
    paths = [path for path in (settings.pitch_config, settings.pitch_postprocess_config) if path]
    if not paths:
        return {}
    if "pitch" not in parts_of(settings.type):
        raise OptionError(
            f"a pitch config needs a type with pitch, as in '{settings.type} + pitch'"
        )
    parser = feature_parser("", front_end("pitch"), [])
    values = parser.parse([f"--config={path}" for path in paths]).values
    own = front_end("pitch").options.declared().keys() - FrameOptions.declared().keys()
    return {name: value for name, value in values.items() if name in own}
