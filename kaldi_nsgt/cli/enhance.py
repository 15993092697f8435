"""kaldi-nsgt enhance."""

import contextlib
import functools
import logging
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from kaldi_nsgt.cli.command import parser_of, run_with
from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.cli.running import JobOptions, run_and_publish
from kaldi_nsgt.enhancement.options import EnhancerOptions
from kaldi_nsgt.errors import InputError, OptionError, UserError
from kaldi_nsgt.extraction.audio_run import plan_enhancement, prepare_directory
from kaldi_nsgt.extraction.enhanced_sound import enhanced_live, enhanced_recording
from kaldi_nsgt.extraction.extractor import UtteranceCounter
from kaldi_nsgt.extraction.fingerprints import audio_paths
from kaldi_nsgt.extraction.plan import RunPlan
from kaldi_nsgt.io import streams
from kaldi_nsgt.io.atomic import reporting_errors_as
from kaldi_nsgt.io.audio.folder import AUDIO_SUFFIXES
from kaldi_nsgt.io.audio.live import read_live
from kaldi_nsgt.io.audio.recording import RECORDINGS, Recording, piped_recording
from kaldi_nsgt.io.audio.writing import Sound, wav_pieces, write_flac, write_wav
from kaldi_nsgt.io.tables.reader import read_script, read_table
from kaldi_nsgt.io.tables.specifiers import ReadSpecifier, WriteSpecifier, is_rspecifier
from kaldi_nsgt.io.tables.writer import write_table
from kaldi_nsgt.options import option

log = logging.getLogger(__name__)

_USAGE = """\
Turn down noise and reverberation in audio, for a recogniser that stays as it is.
Usage: kaldi-nsgt enhance [options] <in-file> <out-file>
   or: kaldi-nsgt enhance [options] <wav-rspecifier> <wav-wspecifier>
   or: kaldi-nsgt enhance [options] <data-dir|folder of audio> <new-data-dir>
The output has the input's rate, length, timing and channels. It is 16-bit WAV, or FLAC if the
file's name ends in .flac. The file - is standard input or output."""


@dataclass(frozen=True)
class DirectoryOptions(JobOptions):
    recompute: bool = option(False, "Enhance every recording, keeping none from earlier runs")


class _NothingDone(Exception):
    """Raised when no recording succeeds, so that the writer keeps any earlier output file."""


PARSER = parser_of(_USAGE, EnhancerOptions, DirectoryOptions)


def run(program: str, argv: list[str]) -> int:
    return run_with(PARSER, argv, _enhance)


def _enhance(arguments: Arguments) -> int:
    source, target = arguments.expect(2)
    options = EnhancerOptions.picked_from(arguments.values)
    if source != "-" and os.path.isdir(source):
        return run_and_publish(*prepare(arguments), arguments.values)
    for name in sorted(arguments.values.keys() & DirectoryOptions.declared().keys()):
        log.warning("--%s has no effect unless the input is a directory", name)
    if is_rspecifier(source):
        return _enhance_table(source, target, options)
    _enhance_file(source, target, options)
    return 0


def prepare(arguments: Arguments) -> tuple[Path, Callable[[], RunPlan]]:
    """Return the new data directory, and a function that plans the run on it."""
    source, target = arguments.expect(2)
    EnhancerOptions.picked_from(arguments.values)  # refuse bad options before any output
    if target == "-" or is_rspecifier(target) or Path(target).suffix.lower() in AUDIO_SUFFIXES:
        raise OptionError(f"{source} is a directory, so name a new directory, not {target}")
    lists = prepare_directory(Path(source), Path(target))
    jobs = JobOptions.picked_from(arguments.values).nj
    return Path(target), functools.partial(
        plan_enhancement, arguments.values, jobs, lists, Path(target)
    )


def _enhance_file(source: str, target: str, options: EnhancerOptions) -> None:
    suffix = Path(target).suffix.lower()
    if is_rspecifier(target) or target.endswith("/") or os.path.isdir(target):
        raise OptionError(f"{source} is one file, so name a file to write, not {target}")
    if suffix in AUDIO_SUFFIXES and suffix not in (".wav", ".wave", ".flac"):
        raise OptionError(f"cannot write {target}: the output is WAV or FLAC")
    _refuse_overwriting([source], [target])
    name = "standard input" if source == "-" else source
    with contextlib.ExitStack() as stack:
        if os.path.isfile(source) and source != "-":
            audio: Sound | Recording = Recording.of(source, name)
        else:
            pipe = streams.open_input("-") if source == "-" else streams.open_file(source)
            stream = stack.enter_context(pipe)
            read_whole = functools.partial(piped_recording, streams.pieces(stream))
            audio = read_live(stream, name) if options.online else read_whole(name)
        if isinstance(audio, Sound):
            sound = enhanced_live(audio, options)
        else:
            sound = enhanced_recording(audio, name, options)
        stack.enter_context(reporting_errors_as(Path(target)))
        output = stack.enter_context(streams.open_output_file(target))
        if suffix == ".flac":
            write_flac(output, sound)
        else:
            write_wav(output, sound, may_seek=target != "-" and output.seekable())


def _enhance_table(rspecifier: str, wspecifier: str, options: EnhancerOptions) -> int:
    reading, writing = ReadSpecifier.parse(rspecifier), WriteSpecifier.parse(wspecifier)
    if writing.text:
        raise OptionError("a wave table has no text form; drop the t from the wspecifier")
    script = read_script(reading.name) if reading.is_script else None
    inputs = [reading.name, *(line.text for line in (script or {}).values())]
    destinations = read_script(writing.script or "") if writing.archive is None else None
    outputs = [line.text for line in destinations.values()] if destinations else writing[:2]
    paths = (path for name in inputs for path in audio_paths(name))
    _refuse_overwriting(paths, [str(name) for name in outputs if name is not None])
    tally = UtteranceCounter()
    with (
        contextlib.suppress(_NothingDone),
        write_table(wspecifier, destinations) as table,
        contextlib.closing(read_table(rspecifier, RECORDINGS, script)) as recordings,
    ):
        for key, recording in recordings:
            try:
                sound = enhanced_recording(recording, f"recording {key}", options)
                if writing.archive is not None and not sound.fits_wav_header:
                    raise InputError("an archive cannot hold WAV of over 4 GiB")
            except InputError as error:
                tally.skip(key, str(error))
                continue
            table.write(key, wav_pieces(sound))
            tally.count(key)
        if not tally.done:
            raise _NothingDone
    tally.log_total()
    return 0 if tally.done else 1


def _refuse_overwriting(inputs: Iterable[str], outputs: Iterable[str]) -> None:
    """Refuse an output that is the same file as an input, even through a link or redirection."""
    read = {streams.file_identity(name, sys.stdin) for name in inputs} - {None}
    for name in outputs:
        if streams.file_identity(name, sys.stdout) in read:
            raise UserError(f"the output {name} is also an input; give it another name")
