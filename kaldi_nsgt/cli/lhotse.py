"""kaldi-nsgt lhotse: lhotse's command line, which cannot discover plugins by itself."""

import importlib
import importlib.util

from kaldi_nsgt.errors import UserError


def run(program: str, argv: list[str]) -> int:
    if importlib.util.find_spec("lhotse") is None:
        raise UserError("this needs lhotse: install kaldi_nsgt with its 'lhotse' extra")
    # Register our extractors first: lhotse's commands list the extractors at import time.
    importlib.import_module("kaldi_nsgt.lhotse")
    return importlib.import_module("lhotse.bin.lhotse").cli(argv, prog_name=f"{program} lhotse")
