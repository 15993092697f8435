"""A recipe folder on a real Kaldi."""

import os
import re
from pathlib import Path

from tests.support.corpora import DATA, ROOT


def make_recipe(kaldi_root):
    """In the working directory."""
    for name in ("steps", "utils"):
        os.symlink(kaldi_root / "egs/wsj/s5" / name, name)
    for folder in ("local", "conf"):
        os.mkdir(folder)
    for script in (ROOT / "local").glob("*.sh"):
        os.symlink(script, f"local/{script.name}")
    Path("conf/mfcc.conf").write_text("--use-energy=false\n")
    Path("path.sh").write_text(
        f"export KALDI_ROOT={kaldi_root} LC_ALL=C\n"
        "export PATH=$PWD/utils:$KALDI_ROOT/tools/openfst/bin:$PATH\n"
        ". $KALDI_ROOT/tools/config/common_path.sh\n"
    )


def write_an4_dictionary(directory):
    directory.mkdir(parents=True)
    entries = re.sub(r"\(\d\)", "", (DATA / "an4/etc/an4.dic").read_text()).splitlines()
    phones = sorted({phone for entry in entries for phone in entry.split()[1:]})
    lexicon = [" ".join(entry.split()) for entry in (*entries, "<UNK> SIL")]
    files = {"lexicon": lexicon, "nonsilence_phones": phones, "silence_phones": ["SIL"]}
    for name, lines in {**files, "optional_silence": ["SIL"]}.items():
        (directory / f"{name}.txt").write_text("\n".join(lines) + "\n")
