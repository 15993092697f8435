"""kaldi-nsgt estimate-filter."""

import contextlib
import dataclasses
import logging
import os
from collections.abc import Generator
from pathlib import Path

from kaldi_nsgt.cli.command import run_with
from kaldi_nsgt.cli.feature_flags import feature_parser
from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.errors import InputError, UserError
from kaldi_nsgt.extraction.extractor import Extracted, Extractor, InputOptions
from kaldi_nsgt.features.cepstra import MelOptions, log_mel_bands
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.mfcc import fourier_spectra
from kaldi_nsgt.features.rasta import PAPER_MEL_BINS, RastaOptions
from kaldi_nsgt.features.rasta_file import filter_file_bytes
from kaldi_nsgt.features.utterance import Utterance
from kaldi_nsgt.io.atomic import replacing
from kaldi_nsgt.io.audio.recording import RECORDINGS
from kaldi_nsgt.io.data_dir import read_sources
from kaldi_nsgt.io.streams import is_standard
from kaldi_nsgt.io.tables.reader import read_table
from kaldi_nsgt.io.tables.specifiers import is_rspecifier
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.transforms.modulation_filter import ModulationSpectrum

log = logging.getLogger(__name__)

_USAGE = """\
Estimate the filter for compute-rasta-feats --filter=data from a corpus's modulation spectrum.
Usage: kaldi-nsgt estimate-filter [options] <wav-rspecifier|data-dir> <filter-file>"""


@dataclasses.dataclass(frozen=True)
class BandOptions(MelOptions):
    num_mel_bins: int = MelOptions.with_default("num_mel_bins", PAPER_MEL_BINS)


@dataclasses.dataclass(frozen=True)
class DesignOptions(Options):
    exponent: float = option(
        1.0,
        "Power of the filter's magnitude. Below 1 departs from the paper: the filter is flatter, "
        "and has RASTA's notch at DC",
        (0, 1),
    )


def _log_bands(utterance: Utterance, options: BandOptions) -> Floats:
    return log_mel_bands(fourier_spectra(utterance, options), utterance, options)


_BANDS = FrontEnd("bands", "The trajectories that rasta filters", BandOptions, _log_bands)


class _NothingDone(Exception):
    """Leaves the writer by an exception, so that an earlier filter stays."""


def run(program: str, argv: list[str]) -> int:
    parser = feature_parser(_USAGE, _BANDS, [DesignOptions], relaxed=True)
    # The config that will apply the filter serves to estimate it too.
    parser = dataclasses.replace(parser, ignored={**RastaOptions.declared(), **parser.ignored})
    return run_with(parser, argv, _write)


def _write(arguments: Arguments) -> int:
    values, positionals = arguments.values, arguments.expect(2)
    extractor = Extractor(_BANDS, BandOptions.among(values), InputOptions.among(values))
    corpus, output = positionals
    if is_standard(output) or (os.path.exists(output) and not os.path.isfile(output)):
        raise UserError(f"the filter must go to a regular file, which {output!r} is not")
    try:
        _estimate(extractor, corpus, DesignOptions.among(values), Path(output))
    except _NothingDone:
        return 1
    return 0


def _estimate(extractor: Extractor, corpus: str, design: DesignOptions, output: Path) -> None:
    frame_rate = extractor.options.sample_frequency / extractor.options.shift_samples
    spectrum = ModulationSpectrum(frame_rate)
    # Opened first: a place that cannot be written should not cost a pass over the corpus.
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
