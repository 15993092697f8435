"""kaldi-nsgt estimate-filter."""

import contextlib
import dataclasses
import logging
import os
from collections.abc import Generator, Mapping
from pathlib import Path
from typing import Any, ClassVar

from kaldi_nsgt.cli.command import run_with
from kaldi_nsgt.cli.feature_flags import feature_parser, idle_vtln_knees
from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.errors import InputError, UserError
from kaldi_nsgt.extraction.extractor import Extracted, Extractor, InputOptions
from kaldi_nsgt.features.rasta import PAPER_MEL_BINS, RastaOptions
from kaldi_nsgt.features.shared.bands import MelOptions, mel_bands, mel_filters
from kaldi_nsgt.features.shared.compression import CompressionOptions, compress
from kaldi_nsgt.features.shared.frontend import FrontEnd, FrontEndOptions
from kaldi_nsgt.features.shared.modulation_file import filter_file_bytes
from kaldi_nsgt.features.shared.spectrum import power_spectra
from kaldi_nsgt.io.atomic import replacing
from kaldi_nsgt.io.audio.recording import RECORDINGS
from kaldi_nsgt.io.data_dir import read_sources
from kaldi_nsgt.io.streams import is_standard
from kaldi_nsgt.io.tables.reader import read_table
from kaldi_nsgt.io.tables.specifiers import is_rspecifier
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.pipeline.blocks import Blocks, frames_of
from kaldi_nsgt.pipeline.context import Context
from kaldi_nsgt.pipeline.frames import WindowOptions
from kaldi_nsgt.pipeline.source import Source
from kaldi_nsgt.transforms.modulation_filter import ModulationSpectrum

log = logging.getLogger(__name__)

_USAGE = """\
Estimate the filter for compute-rasta-feats --filter=data from a corpus's modulation spectrum.
Usage: kaldi-nsgt estimate-filter [options] <wav-rspecifier|data-dir> <filter-file>"""


@dataclasses.dataclass(frozen=True)
class LogBandOptions(FrontEndOptions):
    window: WindowOptions
    mel: MelOptions
    compression: CompressionOptions

    REDECLARED: ClassVar = {"num_mel_bins": {"default": PAPER_MEL_BINS}}

    def check(self) -> None:
        mel_filters(self.mel, self.window.fft_size, self.mel.vtln_warp)


@dataclasses.dataclass(frozen=True)
class DesignOptions(Options):
    exponent: float = option(
        1.0,
        "Power of the filter's magnitude. Below 1 departs from the paper: the filter is flatter, "
        "and has RASTA's notch at DC",
        (0, 1),
    )

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        idle = {} if values["online"] else {"subtract_mean": "on a modulation spectrum"}
        return idle | idle_vtln_knees(values)


def _spectra(source: Source, options: LogBandOptions) -> Blocks:
    return power_spectra(frames_of(source), options.window)


def _log_bands(spectra: Blocks, warp: float, options: LogBandOptions) -> Blocks:
    return compress(mel_bands(spectra, warp, options.mel, options.window), options.compression)


def _dimension(options: LogBandOptions) -> int:
    return options.mel.num_mel_bins


def _context(options: LogBandOptions, warp: float) -> Context:
    return options.compression.context


_BANDS = FrontEnd(
    "bands",
    "The trajectories that rasta filters",
    LogBandOptions,
    _spectra,
    _log_bands,
    _dimension,
    _context,
)


class _NothingDone(Exception):
    """Raised when no utterance succeeds, so that the writer keeps any earlier filter file."""


def run(program: str, argv: list[str]) -> int:
    parser = feature_parser(_USAGE, _BANDS, [DesignOptions], relaxed=True)
    # Accept and ignore rasta's other options, so that one config can estimate and apply a filter.
    parser = dataclasses.replace(parser, ignored={**RastaOptions.declared(), **parser.ignored})
    return run_with(parser, argv, _write)


def _write(arguments: Arguments) -> int:
    values, positionals = arguments.values, arguments.expect(2)
    extractor = Extractor(
        _BANDS, LogBandOptions.picked_from(values), InputOptions.picked_from(values)
    )
    corpus, output = positionals
    if is_standard(output) or (os.path.exists(output) and not os.path.isfile(output)):
        raise UserError(f"the filter must go to a regular file, which {output!r} is not")
    try:
        _estimate(extractor, corpus, DesignOptions.picked_from(values), Path(output))
    except _NothingDone:
        return 1
    return 0


def _estimate(extractor: Extractor, corpus: str, design: DesignOptions, output: Path) -> None:
    frame_rate = extractor.options.frames.frame_rate
    spectrum = ModulationSpectrum(frame_rate)
    # Open the output first, so that an unwritable path fails before the pass over the corpus.
    with replacing(output) as stream, contextlib.closing(_extracted(corpus, extractor)) as results:
        for result in filter(None, results):
            spectrum.add(result.features)
        extractor.log_total()
        if not extractor.done:
            raise _NothingDone
        stream.write(filter_file_bytes(spectrum.filter_taps(design.exponent), frame_rate))
    log.info("Wrote %s, from %d frames", output, spectrum.frames)


def _extracted(corpus: str, extractor: Extractor) -> Generator[Extracted | None, None, None]:
    if os.path.isdir(corpus):
        sources = read_sources(Path(corpus))
        extractor.recordings.expect(sources)
        yield from map(extractor.from_source, sources)
    elif is_rspecifier(corpus):
        with contextlib.closing(read_table(corpus, RECORDINGS)) as table:
            for key, recording in table:
                yield extractor(key, recording)
    else:
        raise InputError(f"{corpus} is neither a data directory nor an rspecifier like scp:wav.scp")
