"""Writes the option tables in docs/. Usage: python -m tests.support.option_tables

A table stands between `<!-- options: NAME -->` and `<!-- end -->`. NAME is a key of `SHARED`, or
a front end, whose table leaves out what it inherits unchanged from those. No row stands twice on
a page.
"""

import re

from kaldi_nsgt.cli.apply_tandem import ApplyOptions
from kaldi_nsgt.cli.compare import CompareOptions, NetOptions
from kaldi_nsgt.cli.compute import ProgramOptions
from kaldi_nsgt.cli.enhance import DirectoryOptions
from kaldi_nsgt.cli.make_feats import RunOptions
from kaldi_nsgt.cli.train_mask import MaterialOptions
from kaldi_nsgt.cli.train_tandem import SpeakerOptions
from kaldi_nsgt.enhancement.options import EnhancerOptions
from kaldi_nsgt.evaluation.settings import RecogniserOptions
from kaldi_nsgt.extraction.extractor import InputOptions
from kaldi_nsgt.extraction.feature_run import StorageOptions
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.features.shared.cepstra import CepstrumOptions
from kaldi_nsgt.features.shared.compression import CompressionOptions
from kaldi_nsgt.features.shared.masking import EnhanceOptions
from kaldi_nsgt.features.shared.pitch import PitchOptions
from kaldi_nsgt.options import value_text
from kaldi_nsgt.pipeline.frames import FrameOptions
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.mask.options import MaskTrainingOptions
from kaldi_nsgt.transforms.tandem.options import TrainingOptions
from tests.support.corpora import ROOT

SHARED = {
    "frames": [FrameOptions],
    "enhancement": [EnhanceOptions],
    "mel": [CepstrumOptions, CompressionOptions],
    "tracker": [PitchOptions],
    "input": [InputOptions],
    "programs": [ProgramOptions],
    "make-feats": [RunOptions, StorageOptions],
    "enhance": [EnhancerOptions, DirectoryOptions],
    "compare": [CompareOptions, RecogniserOptions],
    "compare-net": [NetOptions],
    "train-tandem": [TrainingOptions, SpeakerOptions],
    "train-mask": [MaterialOptions, MaskTrainingOptions],
    "apply-tandem": [ApplyOptions],
    "dynamics": [DynamicsOptions],
}


def declared(groups):
    return list(dict.fromkeys(one for group in groups for one in group.declared().values()))


def table(name, shown):
    if name in SHARED:
        own, inherited = (
            declared(SHARED[name]),
            [] if name == "frames" else declared([FrameOptions]),
        )
    else:
        own, inherited = (
            declared([front_end(name).options]),
            declared([CepstrumOptions, CompressionOptions, EnhanceOptions, PitchOptions]),
        )
    rows = ["| Option | Default | Meaning |", "|---|---|---|"]
    for option in own:
        if option not in inherited and option not in shown:
            shown.add(option)
            meaning = option.description.replace("<", "\\<").replace("|", "\\|")
            rows.append(f"| `{option.flag}` | {value_text(option.default)} | {meaning} |")
    return "\n".join(rows)


def with_current_tables(page):
    marked = r"(<!-- options: (\S+) -->).*?(<!-- end -->)"
    shown = set()
    return re.sub(marked, lambda m: f"{m[1]}\n{table(m[2], shown)}\n{m[3]}", page, flags=re.S)


def pages():
    return sorted((ROOT / "docs").glob("*.md"))


if __name__ == "__main__":
    for path in pages():
        if (current := with_current_tables(path.read_text())) != path.read_text():
            path.write_text(current)
