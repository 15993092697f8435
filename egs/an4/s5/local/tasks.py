"""What run.sh needs that has no program of its own. Usage: tasks.py <task> <argument>..."""

import sys
from pathlib import Path

from kaldi_nsgt.cli.parsing import Parser
from kaldi_nsgt.evaluation.lexicon import Lexicon
from kaldi_nsgt.evaluation.settings import RecogniserOptions
from kaldi_nsgt.extraction.derived import pasted, write_derived
from kaldi_nsgt.io.table_reader import MATRICES
from kaldi_nsgt.transforms.dynamics import DynamicsOptions, read_prepared


def main() -> None:
    parser = Parser("", RecogniserOptions.declared() | DynamicsOptions.declared(), relaxed=True)
    values, (task, *names) = parser.parse(sys.argv[1:])
    dynamics = DynamicsOptions.among(values)
    match task, [Path(name) for name in names]:
        case "paste", [target, *sources]:
            write_derived(sources[0], target, pasted(sources))
        case "project", [target, source, matrix_file]:
            matrix, features = MATRICES.load(str(matrix_file)), read_prepared(source, dynamics)
            write_derived(source, target, ((key, one @ matrix.T) for key, one in features))
        case "recognise", [dictionary, train, test, folder]:
            from kaldi_nsgt.evaluation.recogniser import Recogniser

            lexicon = Lexicon.read(dictionary / "lexicon.txt")
            arpa = (dictionary / "lm.arpa").read_text()
            recogniser = Recogniser(lexicon, arpa, RecogniserOptions.among(values), dynamics)
            recogniser.train(train, folder)
            recogniser.decode(folder, test, folder / "decode")
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
