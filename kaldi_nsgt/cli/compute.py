"""compute-X-feats, and `kaldi-nsgt compute X`."""

import contextlib
import functools
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kaldi_nsgt.cli import single_file
from kaldi_nsgt.cli.command import run_with
from kaldi_nsgt.cli.feature_flags import feature_parser
from kaldi_nsgt.cli.parsing import Arguments, wants_help
from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.errors import InputError, OptionError
from kaldi_nsgt.extraction.extractor import Extractor, InputOptions
from kaldi_nsgt.features.registry import NAMES, front_end
from kaldi_nsgt.features.shared.frontend import FrontEnd
from kaldi_nsgt.io.audio.recording import RECORDINGS
from kaldi_nsgt.io.tables import matrices
from kaldi_nsgt.io.tables.reader import FLOATS, MATRICES, WORDS, Lookup, read_table
from kaldi_nsgt.io.tables.specifiers import ReadSpecifier
from kaldi_nsgt.io.tables.writer import TableWriter, write_table
from kaldi_nsgt.io.text import spelling_advice
from kaldi_nsgt.options import Options, option

_USAGE = """\
Usage: {0} [options] <wav-rspecifier> <feats-wspecifier>
   or: {0} [options] <audio-file> <features.npy|features.csv>"""


@dataclass(frozen=True)
class ProgramOptions(Options):
    vtln_map: str = option("", "rspecifier of warp factors, by utterance or speaker")
    utt2spk: str = option("", "rspecifier of speakers, if --vtln-map is by speaker")
    write_utt2dur: str = option("", "wspecifier for the durations, in seconds")
    output_format: str = option("kaldi", "Format of the output matrices", choices=("kaldi", "htk"))
    print_args: bool = option(True, "Echo the command line to stderr")

    def check(self) -> None:
        super().check()
        if self.utt2spk and not self.vtln_map:
            raise OptionError("--utt2spk is only of use with --vtln-map")


class _NothingDone(Exception):
    """Raised when no utterance succeeds, so that the writers keep any earlier output files."""


def run(program: str, argv: list[str]) -> int:
    if not argv or argv[0].startswith("-"):
        usage = f"{_USAGE.format('kaldi-nsgt compute <type>')}\nTypes: {', '.join(NAMES)}"
        print(usage, file=sys.stderr)
        return 0 if wants_help(argv) else 1
    chosen, argv = front_end(argv[0]), argv[1:]
    command = f"{program} compute {chosen.name}" if program == "kaldi-nsgt" else program
    usage = f"{chosen.summary}.\n{_USAGE.format(command)}"
    parser = feature_parser(usage, chosen, [ProgramOptions])
    work = functools.partial(_compute, chosen, f"{command} {shlex.join(argv)}")
    return run_with(parser, argv, work, like_kaldi=True)


def _compute(chosen: FrontEnd[Any], command_line: str, arguments: Arguments) -> int:
    values = arguments.values
    settings = ProgramOptions.picked_from(values)
    if settings.print_args:
        print(command_line, file=sys.stderr)
    positionals = arguments.expect(2)
    extractor = Extractor(
        chosen, chosen.options.picked_from(values), InputOptions.picked_from(values)
    )
    with contextlib.suppress(_NothingDone):
        _convert(extractor, settings, positionals[0], positionals[1])
    extractor.log_total()
    return 0 if extractor.done else 1


def _convert(extractor: Extractor, settings: ProgramOptions, audio: str, features: str) -> None:
    is_single = single_file.is_single_file(features)
    if not is_single:
        ReadSpecifier.parse(audio)  # refuse a bad one before an output pipe is started
    warps = dict(read_table(settings.vtln_map, FLOATS)) if settings.vtln_map else None
    speakers = dict(read_table(settings.utt2spk, WORDS)) if settings.utt2spk else None
    extractor.warps = warps
    if warps is not None and speakers is not None:
        extractor.warps = {key: warps[name] for key, name in speakers.items() if name in warps}

    with contextlib.ExitStack() as stack:
        if extractor.inputs.f0:
            extractor.tracks = stack.enter_context(Lookup(extractor.inputs.f0, MATRICES))
        durations = None
        if settings.write_utt2dur:
            durations = stack.enter_context(write_table(settings.write_utt2dur))
        if is_single:
            _convert_file(extractor, settings, audio, features, durations)
            return
        output = stack.enter_context(write_table(features))
        if settings.output_format == "htk" and output.text:
            raise OptionError(
                "--output-format=htk has no text form; drop the t from the wspecifier"
            )
        for key, recording in stack.enter_context(
            contextlib.closing(read_table(audio, RECORDINGS))
        ):
            if speakers is not None and key not in speakers:
                problem = f"has no speaker for utterance {key}{spelling_advice(key)}"
                raise InputError(f"{settings.utt2spk} {problem}")
            if result := extractor(key, recording):
                if settings.output_format == "htk":
                    output.write(key, _htk_bytes(result.features, extractor))
                else:
                    output.write(key, matrices.matrix_bytes(result.features, output.text))
                if durations:
                    durations.write(key, matrices.float_bytes(result.seconds, durations.text))
        if not extractor.done:
            raise _NothingDone


def _convert_file(
    extractor: Extractor,
    settings: ProgramOptions,
    audio: str,
    output: str,
    durations: TableWriter | None,
) -> None:
    """Convert one audio file. Its id in tables such as --f0's is its name without the suffix."""
    if settings.output_format != "kaldi":
        raise OptionError(f"--output-format=htk needs a wspecifier, not {output}")
    key = Path(audio).stem
    if not (result := extractor(key, single_file.open_audio(audio, output))):
        raise _NothingDone
    if durations:
        durations.write(key, matrices.float_bytes(result.seconds, durations.text))
    front_end, options = extractor.front_end, extractor.options
    single_file.write_features(Path(output), result.features, front_end, options)


def _htk_bytes(features: Floats, extractor: Extractor) -> bytes:
    kind = matrices.HtkKind[extractor.front_end.htk_kind(extractor.options)]
    return matrices.htk_bytes(features, extractor.options.frames.shift_seconds, kind)
