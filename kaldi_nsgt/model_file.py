"""The file of a trained net: a zip archive of a JSON header and .npy arrays, with no pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldi_nsgt.errors import InputError

Arrays = Mapping[str, NDArray[Any]]

# What zipfile raises for a damaged file depends on which field is damaged.
_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, EOFError, OSError, RuntimeError)


class ModelFormat(NamedTuple):
    header_name: str
    version: int
    description: str  # completes "is not ..."

    def to_bytes(self, header: Mapping[str, Any], arrays: Arrays) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            # A bare ZipInfo has a fixed date, so equal nets give equal files.
            text = json.dumps({"format_version": self.version, **header}, indent=1)
            archive.writestr(zipfile.ZipInfo(self.header_name), text)
            for name, array in arrays.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                    np.save(member, array, allow_pickle=False)
        return buffer.getvalue()

    def parse(self, content: bytes, name: str) -> tuple[dict[str, Any], Arrays]:
        """Return the header and the arrays. `name` stands for the file in error messages."""
        if not content.startswith(b"PK") or self.header_name.encode() not in content:
            raise InputError(f"{name} is not {self.description}")
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                # Whole members, since only reading to the end tests the checksum.
                members = {member: archive.read(member) for member in archive.namelist()}
            header = json.loads(members.pop(self.header_name))
            version = header["format_version"]
            arrays = {
                member.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(stored))
                for member, stored in members.items()
                if version == self.version
            }
        except (*_DAMAGE, KeyError, TypeError):
            raise InputError(f"{name} is cut short or damaged") from None
        if version != self.version:
            raise InputError(
                f"{name} has format version {version}; this release reads {self.version}"
            )
        return header, arrays
