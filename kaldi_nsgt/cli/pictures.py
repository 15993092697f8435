"""The checks that a command makes before it draws a picture."""

import importlib.util
from pathlib import Path

from kaldi_nsgt.errors import UserError


def picture_format(path: Path) -> str:
    if importlib.util.find_spec("matplotlib") is None:
        raise UserError("a picture needs matplotlib: install kaldi_nsgt with its 'plot' extra")
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise UserError(f"the picture's name must end in .png, .pdf or .svg: {path}")
    return path.suffix[1:].lower()
