"""Time and memory to train S-LTHP on all of AN4, and to apply it. Needs the eval and tandem extras.

Usage: python -m tests.benchmarks.tandem [<number of utterances>]
"""

import sys
import tempfile
from pathlib import Path

from kaldi_nsgt.evaluation.lexicon import Lexicon
from kaldi_nsgt.evaluation.recogniser import Recogniser
from kaldi_nsgt.evaluation.settings import RecogniserOptions
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from tests.benchmarks.processes import cost_of
from tests.support import corpora
from tests.support.programs import BIN, read_pairs

PROGRAM = BIN / "kaldi-nsgt"


def make_features(data, count, *flags):
    data.mkdir()
    corpora.write_an4(data)
    (data / "spk2utt").unlink()
    for name in ("wav.scp", "utt2spk", "text"):
        (data / name).write_text("".join((data / name).read_text().splitlines(True)[:count]))
    return cost_of(PROGRAM, "make-feats", "--nj=1", "--type", *flags, data)


def main(folder, count):
    mfcc, hilbert, net = folder / "mfcc", folder / "hilbert", folder / "final.net"
    make_features(mfcc, count, "mfcc")
    lexicon = Lexicon.read(corpora.DATA / "an4/etc/an4.dic")
    options = RecogniserOptions(gaussians=500, iterations=10)
    Recogniser(lexicon, None, options, DynamicsOptions()).train(mfcc, folder)
    costs = {
        "make-feats": make_features(hilbert, count, "hilbert", "--normalize=false"),
        "train-tandem": cost_of(
            PROGRAM,
            "train-tandem",
            "--architecture=s-lthp",
            hilbert,
            f"ark:{folder}/phones.ark",
            net,
        ),
        "apply-tandem": cost_of(PROGRAM, "apply-tandem", net, hilbert, f"ark:{folder}/feats.ark"),
    }
    seconds = sum(map(float, read_pairs(hilbert / "utt2dur").values()))
    print(f"| {seconds:,.0f} s of speech | CPU seconds | Times real time | MB |\n|---|---|---|---|")
    for name, (cpu, megabytes) in costs.items():
        print(f"| `{name}` | {cpu:.1f} | {seconds / cpu:,.0f} | {megabytes:.0f} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else None)
