"""kaldi-nsgt plot."""

import contextlib
import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kaldi_nsgt import plot
from kaldi_nsgt.cli.command import run_with
from kaldi_nsgt.cli.feature_flags import chosen_type, feature_parser
from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.cli.pictures import picture_format
from kaldi_nsgt.errors import InputError, OptionError
from kaldi_nsgt.extraction.extractor import InputOptions, samples_of
from kaldi_nsgt.features.rasta import RastaOptions
from kaldi_nsgt.features.registry import NAMES, front_end
from kaldi_nsgt.io.atomic import replacing
from kaldi_nsgt.io.audio.recording import RECORDINGS, Recording, open_recording
from kaldi_nsgt.io.data_dir import AudioEntry, read_sources
from kaldi_nsgt.io.tables.reader import MATRICES, Lookup, read_table
from kaldi_nsgt.io.tables.specifiers import is_rspecifier
from kaldi_nsgt.options import Options, option

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_USAGE = """\
Draw an utterance: its spectrogram with F0, and a front end's features before their DCT.
Usage: kaldi-nsgt plot [--type <type>] [options] <audio-file|data-dir|wav-rspecifier> <picture.png>
   or: kaldi-nsgt plot --type rasta --responses [options] <picture.png>
With --preset, it shows the noisy bands, the mask and the result.
--sample-frequency defaults to the rate of the audio."""


@dataclass(frozen=True)
class PlotOptions(Options):
    type: str = option("nsgt", "Front end; nsgt and phasegram show both", choices=NAMES)
    utt: str = option("", "Utterance to draw; by default the first")
    title: str = option("", "Title; by default the utterance id")
    responses: bool = option(False, "Draw rasta's modulation filters, and no utterance")

    def check(self) -> None:
        super().check()
        if self.responses and self.type != "rasta":
            raise OptionError("--responses needs --type=rasta")

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        after_bands = ("num_ceps", "use_energy", "energy_floor", "cepstral_lifter", "htk_compat")
        idle = dict.fromkeys((*after_bands, "subtract_mean"), "on a picture, which shows the bands")
        idle["min_duration"] = "on a picture of one utterance"
        if values["responses"]:
            of_audio = ("utt", "title", "start", "duration", "max_freq", "channel", "dither")
            idle |= dict.fromkeys(of_audio, "with --responses, which draws no utterance")
        return idle


def run(program: str, argv: list[str]) -> int:
    name = chosen_type(argv, PlotOptions.type)
    shown = front_end(name).drawn_types[::-1] or (name,)
    groups: list[type[Options]] = [
        plot.ViewOptions,
        *(front_end(one).options for one in shown),
        PlotOptions,
    ]
    parser = feature_parser(_USAGE, front_end(name), groups, relaxed=True)
    return run_with(parser, argv, _draw)


def _draw(arguments: Arguments) -> None:
    values = arguments.values
    settings = PlotOptions.picked_from(values)
    positionals = arguments.expect(1 if settings.responses else 2)
    picture = Path(positionals[-1])
    kind = picture_format(picture)
    if settings.responses:
        figure = plot.draw_responses(RastaOptions.picked_from(values))
    else:
        figure = _draw_utterance(positionals[0], settings, values)
    with replacing(picture) as stream:
        figure.savefig(stream, format=kind)
    log.info("Drew %s", picture)


def _draw_utterance(source: str, settings: PlotOptions, values: plot.Values) -> "Figure":
    entry, recording = _find(source, settings.utt)
    key = entry.key
    inputs, f0 = InputOptions.picked_from(values), None
    values = {"sample_frequency": recording.rate, **values}
    try:
        if inputs.f0:
            with Lookup(inputs.f0, MATRICES) as tracks:
                if (f0 := tracks.take(key)) is None:
                    raise InputError(f"it has no F0 track in {inputs.f0}")
        channel = entry.channel_of(recording.channels, inputs.channel)
        samples = samples_of(key, recording, entry.segment, channel)
        return plot.draw(settings.type, samples, recording.rate, f0, values, settings.title or key)
    except InputError as error:
        raise InputError(f"utterance {key}: {error}") from None


def _find(source: str, wanted: str) -> tuple[AudioEntry, Recording]:
    if os.path.isdir(source):
        for entry in read_sources(Path(source)):
            if wanted in ("", entry.key):
                return entry, open_recording(entry.audio_name)
    elif is_rspecifier(source):
        with contextlib.closing(read_table(source, RECORDINGS)) as table:
            for key, recording in table:
                if wanted in ("", key):
                    return AudioEntry(key, source), recording
    else:
        return AudioEntry(wanted or Path(source).stem, source), Recording.of(source, source)
    raise InputError(f"{source} has no utterance {wanted}".strip())
