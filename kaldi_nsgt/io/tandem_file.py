"""The model file of `kaldi-nsgt train-tandem`. docs/tandem.md gives its layout."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.streams import open_input

Arrays = Mapping[str, NDArray[Any]]

_HEADER = "tandem.json"
_VERSION = 1
# zipfile's answers to damage, which depend on the field that it hits.
_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, EOFError, OSError, RuntimeError)


def model_bytes(header: Mapping[str, Any], arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        # A bare ZipInfo has a fixed date, so equal nets give equal files.
        text = json.dumps({"format_version": _VERSION, **header}, indent=1)
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def read_model(rxfilename: str) -> tuple[dict[str, Any], Arrays]:
    with open_input(rxfilename) as stream:
        content = stream.read()
    if not content.startswith(b"PK") or _HEADER.encode() not in content:
        raise InputError(f"{rxfilename} is not a model from kaldi-nsgt train-tandem")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # Whole members, since only reading to the end tests the checksum.
            members = {name: archive.read(name) for name in archive.namelist()}
        header = json.loads(members.pop(_HEADER))
        version = header["format_version"]
        arrays = {
            name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(member))
            for name, member in members.items()
            if version == _VERSION
        }
    except (*_DAMAGE, KeyError, TypeError):
        raise InputError(f"{rxfilename} is cut short or damaged") from None
    if version != _VERSION:
        raise InputError(
            f"{rxfilename} has format version {version}; this release reads {_VERSION}"
        )
    return header, arrays
