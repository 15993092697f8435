"""kaldi-nsgt best-components."""

from kaldi_nsgt.cli.command import parser_of, run_with
from kaldi_nsgt.cli.estimators import FEATS_HELP, dynamics_for
from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.io.gmm_file import read_mixtures
from kaldi_nsgt.io.tables.int_vectors import int_vector_bytes
from kaldi_nsgt.io.tables.writer import write_table
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.labelled import naming_utterance, read_labelled
from kaldi_nsgt.transforms.mixtures import best_components

_USAGE = f"""\
Write each frame's likeliest Gaussian within its aligned pdf, numbered across the model.
Usage: kaldi-nsgt best-components [options] <model> <feats> <pdf-rspecifier> <classes-wspecifier>
{FEATS_HELP}"""


def run(program: str, argv: list[str]) -> int:
    return run_with(parser_of(_USAGE, DynamicsOptions), argv, _write)


def _write(arguments: Arguments) -> None:
    model, feats, pdf_table, output = arguments.expect(4)
    mixtures, dynamics = read_mixtures(model), dynamics_for(arguments, [feats])
    with write_table(output) as writer:
        for key, features, pdfs in read_labelled(feats, pdf_table, dynamics):
            with naming_utterance(key):
                classes = best_components(mixtures, features, pdfs)
            writer.write(key, int_vector_bytes(classes, writer.text))
