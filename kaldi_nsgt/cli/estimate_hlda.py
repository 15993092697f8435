"""kaldi-nsgt estimate-hlda."""

import contextlib
import logging
import math
import os
from dataclasses import dataclass

import numpy as np

from kaldi_nsgt.cli.command import parser_of, run_with
from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.errors import UserError
from kaldi_nsgt.io.hlda_stats_file import is_stats_file, read_stats
from kaldi_nsgt.io.streams import open_output
from kaldi_nsgt.io.tables.matrices import matrix_bytes
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.transforms.class_stats import summed
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, folded
from kaldi_nsgt.transforms.hlda import RIDGE, estimate_hlda

log = logging.getLogger(__name__)

_USAGE = """\
Estimate an HLDA matrix from the sum of the files that kaldi-nsgt hlda-stats wrote.
Usage: kaldi-nsgt estimate-hlda [options] <matrix-file> <stats-file>..."""


@dataclass(frozen=True)
class HldaOptions(Options):
    dim: int = option(39, "Number of dimensions to keep", (1, math.inf))
    ridge: float = option(
        RIDGE,
        "Share of each column's variance to add as noise; raise it for similar pasted streams",
        (0, 100),
    )
    folded: str = option(
        "", "Also write the transform for spliced frames, for train_lda_mllt.sh --use-lda-mat"
    )


def run(program: str, argv: list[str]) -> int:
    return run_with(parser_of(_USAGE, HldaOptions), argv, _write)


def _write(arguments: Arguments) -> None:
    output, *parts = arguments.expect(2, up_to=math.inf)
    options = HldaOptions.picked_from(arguments.values)
    if os.path.isfile(output) and is_stats_file(output):
        raise UserError(f"{output} holds statistics; the first argument is the matrix to write")
    stats = summed((name, read_stats(name)) for name in parts)
    matrix, history = estimate_hlda(stats, options.dim, options.ridge)
    matrices = {output: matrix}
    if options.folded:
        order = DynamicsOptions.delta_order if stats.delta_order is None else stats.delta_order
        matrices[options.folded] = folded(matrix, order)
    with contextlib.ExitStack() as stack:  # write both files or neither
        for name, values in matrices.items():
            stack.enter_context(open_output(name)).write(matrix_bytes(values.astype(np.float32)))
    for number, value in enumerate(history):
        log.debug("Log-likelihood per frame after %d passes: %.6f", number, value)
    message = "Log-likelihood per frame is %.4f, from LDA's %.4f, over %d frames of %d classes"
    log.info(message, history[-1], history[0], stats.moments[:, 0].sum(), len(stats.classes))
