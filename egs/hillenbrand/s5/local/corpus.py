"""Writes the vowels as a data directory. Usage: corpus.py <corpus> <data-dir>

`text` has each word's vowel, and `nuclei` its start and end in seconds, as published.
"""

import io
import re
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePath

from kaldi_nsgt.errors import REPORTABLE, InputError, describe
from kaldi_nsgt.io.audio.folder import write_lists
from kaldi_nsgt.io.text import table_text

_TIMES = re.compile(r"^\s*([mwbg]\d\d[a-z]{2})\s+([\d.]+)\s+([\d.]+)", re.M)


def unpacked(name: str, content: bytes) -> Iterator[tuple[str, bytes]]:
    """The file itself, or those within it: the published archive is a zip of zips."""
    if not name.lower().endswith(".zip") or name.startswith("."):
        yield name.lower(), content
        return
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for member in archive.namelist():
                yield from unpacked(PurePath(member).name, archive.read(member))
    except (zipfile.BadZipFile, NotImplementedError) as error:
        raise InputError(f"cannot unpack {name}: {error}; unzip it, and give --corpus") from None


def main(corpus: Path, data: Path) -> None:
    paths = [path for path in corpus.rglob("*") if path.suffix.lower() in (".wav", ".dat", ".zip")]
    files = dict(file for path in paths for file in unpacked(path.name, path.read_bytes()))
    rows = _TIMES.findall(files.get("timedata.dat", b"").decode("latin-1"))
    if not rows:
        raise InputError(f"{corpus} has no timedata.dat with the vowels' times")
    (data / "wav").mkdir(parents=True, exist_ok=True)
    audio = {}
    for key, _, _ in rows:
        # The vowel of "hayed" is spelt both ways.
        spellings = (f"{key[:3]}{vowel}.wav" for vowel in ("ei", "ey"))
        names = spellings if key[3:] in ("ei", "ey") else [f"{key}.wav"]
        if not (found := [files[name] for name in names if name in files]):
            raise InputError(f"{corpus} has no {key}.wav")
        audio[key] = str((data / f"wav/{key}.wav").absolute())
        Path(audio[key]).write_bytes(found[0])
    write_lists(data, audio, {key: key[:3] for key in audio})
    (data / "text").write_bytes(table_text((key, key[3:]) for key in audio))
    nuclei = ((key, f"{float(start) / 1000:g} {float(end) / 1000:g}") for key, start, end in rows)
    (data / "nuclei").write_bytes(table_text(nuclei))


if __name__ == "__main__":
    try:
        main(*map(Path, sys.argv[1:]))
    except REPORTABLE as error:
        sys.exit(f"{sys.argv[0]}: {describe(error)}")
