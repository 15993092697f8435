"""kaldi-nsgt estimate-warps."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kaldi_nsgt.cli.command import run_with
from kaldi_nsgt.cli.feature_flags import chosen_type, feature_parser
from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.cli.warp_search import WarpSearch, best_warps
from kaldi_nsgt.errors import InputError, OptionError
from kaldi_nsgt.features.registry import NAMES, front_end
from kaldi_nsgt.io.gmm_file import read_mixtures
from kaldi_nsgt.io.tables.matrices import float_bytes
from kaldi_nsgt.io.tables.writer import write_table
from kaldi_nsgt.options import option
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.labelled import read_aligned_speakers
from kaldi_nsgt.transforms.mixtures import merged
from kaldi_nsgt.transforms.warps import GridOptions

log = logging.getLogger(__name__)

_USAGE = """\
Choose each speaker's VTLN warp factor by maximum likelihood, from the audio of a data directory.
Usage: kaldi-nsgt estimate-warps --type <type> [options] <model> <data-dir> <pdf-rspecifier> \
<spk2warp-wspecifier>
The features, normalisation and deltas must be those of the model. Write to ark,t:<dir>/spk2warp."""


@dataclass(frozen=True)
class WarpOptions(GridOptions):
    type: str = option("nsgt", "Feature type", choices=NAMES)
    single_gaussians: bool = option(
        False, "Score with one Gaussian per pdf, which fits no speaker in particular"
    )
    nj: int = option(1, "Number of processes", (1, 10000))

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        idle = {"vtln_warp": "on a search, whose factors are absolute"}
        if values["min_warp"] + values["warp_step"] > values["max_warp"] + 1e-9:
            idle["warp_step"] = "on this grid, which has only --min-warp"
        return idle


def run(program: str, argv: list[str]) -> int:
    name = chosen_type(argv, WarpOptions.type)
    parser = feature_parser(_USAGE, front_end(name), [DynamicsOptions, WarpOptions], relaxed=True)
    return run_with(parser, argv, lambda given: _write(name, given))


def _write(name: str, arguments: Arguments) -> None:
    model, data, pdf_table, output = arguments.expect(4)
    values = arguments.values
    settings, chosen = WarpOptions.picked_from(values), front_end(name)
    if settings.type != name:
        raise OptionError("--type belongs on the command line, not in a config file")
    if not chosen.uses_warp:
        raise OptionError(f"--type={name} has no mel bands to warp")
    # Check every factor now; otherwise a bad one would make each utterance fail in turn.
    for factor in settings.factors:
        chosen.options.picked_from({**values, "vtln_warp": factor})
    mixtures = read_mixtures(model)
    search = WarpSearch(
        name, values, list(map(merged, mixtures)) if settings.single_gaussians else mixtures
    )
    speakers = read_aligned_speakers(Path(data), pdf_table)
    with write_table(output) as writer:
        warps = best_warps(search, speakers, settings.nj)
        if not any(warps):
            raise InputError(f"no utterance of {data} has both audio and labels in {pdf_table}")
        for speaker, warp in zip(speakers, warps, strict=True):
            if warp is None:
                log.warning("Speaker %s has no aligned audio, and gets 1.0", speaker.name)
            writer.write(speaker.name, float_bytes(warp or 1.0, writer.text))
    at_ends = sum(warp in (settings.factors[0], settings.factors[-1]) for warp in warps)
    log.info("Wrote factors for %d speakers; %d are at an end of the grid", len(warps), at_ends)
