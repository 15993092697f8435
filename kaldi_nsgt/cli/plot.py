"""kaldi-nsgt plot."""

import contextlib
import importlib.util
import logging
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from kaldi_nsgt.cli.feature_flags import feature_parser
from kaldi_nsgt.cli.parsing import wants_help
from kaldi_nsgt.errors import InputError, UserError
from kaldi_nsgt.extraction.extractor import Extractor, InputOptions
from kaldi_nsgt.features.options import Options, option
from kaldi_nsgt.io.atomic import replacing
from kaldi_nsgt.io.audio import RECORDINGS, Recording, open_recording
from kaldi_nsgt.io.data_dir import read_sources
from kaldi_nsgt.io.segments import Segment
from kaldi_nsgt.io.table_reader import MATRICES, Lookup, read_table
from kaldi_nsgt.plot import PANELS, draw

log = logging.getLogger(__name__)

_USAGE = """\
Draw an utterance: its spectrogram with F0, its NSGT amplitudes and its phasegram.
Usage: kaldi-nsgt plot [options] <audio-file|data-dir|wav-rspecifier> <picture.png>
--sample-frequency defaults to the rate of the audio."""


@dataclass(frozen=True)
class PlotOptions(Options):
    utt: str = option("", "Utterance to draw; by default the first")
    title: str = option("", "Title; by default the utterance id")


def run(program: str, argv: list[str]) -> int:
    parser = feature_parser(_USAGE, PANELS, [PlotOptions], relaxed=True)
    if wants_help(argv):
        print(parser.help())
        return 0
    values, positionals = parser.parse(argv)
    if len(positionals) != 2:
        print(f"{_USAGE}\n--help lists the options.", file=sys.stderr)
        return 1
    if importlib.util.find_spec("matplotlib") is None:
        raise UserError("plotting needs matplotlib: install kaldi_nsgt with its 'plot' extra")
    picture = Path(positionals[1])
    if picture.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise UserError(f"the picture's name must end in .png, .pdf or .svg: {picture}")
    settings, inputs = PlotOptions.among(values), InputOptions.among(values)
    key, recording, segment = _find(positionals[0], settings.utt)
    options = PANELS.options.among({"sample_frequency": recording.rate, **values})
    with Lookup(inputs.f0, MATRICES) if inputs.f0 else contextlib.nullcontext() as tracks:
        result = Extractor(PANELS, options, inputs, tracks=tracks)(key, recording, segment)
    if result is None:
        return 1
    with replacing(picture) as stream:
        figure = draw(result.features, options, settings.title or key)
        figure.savefig(stream, format=picture.suffix[1:].lower())
    log.info("Drew %s in %s", key, picture)
    return 0


def _find(source: str, wanted: str) -> tuple[str, Recording, Segment | None]:
    if os.path.isdir(source):
        for entry in read_sources(Path(source)):
            if wanted in ("", entry.key):
                return entry.key, open_recording(entry.audio_name), entry.segment
    elif re.match(r"([a-z]+,)*(ark|scp)[,:]", source) and not os.path.exists(source):
        with contextlib.closing(read_table(source, RECORDINGS)) as table:
            for key, recording in table:
                if wanted in ("", key):
                    return key, recording, None
    else:
        return wanted or Path(source).stem, Recording.of(source, source), None
    raise InputError(f"{source} has no utterance {wanted}".strip())
