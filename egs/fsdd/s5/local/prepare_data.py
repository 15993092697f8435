"""Writes train/ and test/. Usage: prepare_data.py <corpus> <data>"""

import sys
from pathlib import Path

from kaldi_nsgt.io.audio.folder import write_lists
from kaldi_nsgt.io.text import table_text

DIGITS = ("ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE")
TEST_TAKES = 10  # of the 50 times that each speaker says each digit


def main(corpus: Path, data: Path) -> None:
    paths = sorted(corpus.absolute().glob("recordings/*.wav"))
    if not paths:
        sys.exit(f"{corpus} has no recordings/<digit>_<speaker>_<take>.wav")
    for part in ("train", "test"):
        audio, speakers, texts = {}, {}, {}
        for path in paths:
            digit, speaker, take = path.stem.split("_")
            if (int(take) < TEST_TAKES) == (part == "test"):
                key = f"{speaker}-{digit}_{take}"
                audio[key], speakers[key], texts[key] = str(path), speaker, DIGITS[int(digit)]
        write_lists(data / part, audio, speakers)
        (data / part / "text").write_bytes(table_text(texts.items()))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
