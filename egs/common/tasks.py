"""What the recipes need that has no program. Usage: tasks.py <task> <argument>..."""

import sys
from collections.abc import Iterable
from pathlib import Path

from kaldi_nsgt.cli.parsing import Parser
from kaldi_nsgt.dsp.arrays import Integers
from kaldi_nsgt.evaluation.alignment import aligned_phones
from kaldi_nsgt.evaluation.lexicon import Lexicon
from kaldi_nsgt.evaluation.likelihoods import MixtureScorer
from kaldi_nsgt.evaluation.recogniser import Recogniser
from kaldi_nsgt.evaluation.settings import RecogniserOptions
from kaldi_nsgt.extraction.derived import pasted, write_derived
from kaldi_nsgt.io.gmm_file import read_mixtures
from kaldi_nsgt.io.tables.matrices import matrix_bytes
from kaldi_nsgt.io.tables.reader import MATRICES, read_table
from kaldi_nsgt.io.tables.writer import write_table
from kaldi_nsgt.io.text import table_text
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, read_prepared
from kaldi_nsgt.transforms.tandem.net import TandemNet


def write_classes(folder: Path, classes: Iterable[tuple[str, Integers]]) -> None:
    folder.mkdir(exist_ok=True)
    lines = table_text((key, " ".join(map(str, vector))) for key, vector in classes)
    (folder / "classes").write_bytes(lines)


def main() -> None:
    parser = Parser("", RecogniserOptions.declared() | DynamicsOptions.declared(), relaxed=True)
    values, (task, *names) = parser.parse(sys.argv[1:])
    dynamics = DynamicsOptions.picked_from(values)

    def recogniser(dictionary: Path) -> Recogniser:
        lexicon = Lexicon.read(dictionary / "lexicon.txt")
        arpa = (dictionary / "lm.arpa").read_text()
        return Recogniser(lexicon, arpa, RecogniserOptions.picked_from(values), dynamics)

    match task, [Path(name) for name in names]:
        case "paste", [target, *sources]:
            write_derived(sources[0], target, pasted(sources))
        case "project", [target, source, matrix_file]:
            matrix, features = MATRICES.load(str(matrix_file)), read_prepared(source, dynamics)
            write_derived(source, target, ((key, one @ matrix.T) for key, one in features))
        case "train", [folder, dictionary, train]:
            recogniser(dictionary).train(train, folder)
        case "decode", [folder, dictionary, model, test]:
            recogniser(dictionary).decode(model, test, folder)
        case "align", [folder, dictionary, model, test]:
            lexicon = Lexicon.read(dictionary / "lexicon.txt")
            write_classes(folder, aligned_phones(lexicon, model, test, dynamics))
        case "classify", [folder, model, test]:
            net = TandemNet.read(str(model))
            features = read_prepared(test, net.dynamics)
            write_classes(folder, ((key, net.best_classes(one)) for key, one in features))
        case "likelihoods", [model]:
            scorer = MixtureScorer(read_mixtures(str(model)))
            with write_table("ark:-") as archive:
                for key, features in read_table("ark:-", MATRICES):
                    archive.write(key, matrix_bytes(scorer.pdf_scores(features).T))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
