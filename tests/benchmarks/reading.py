"""Peak memory and CPU time for MFCC of an hour of audio, by the form in which it is stored.

Usage: python -m tests.benchmarks.reading [<minutes>]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from tests.benchmarks.processes import cost_of
from tests.support.programs import BIN

# The file, its rate, channels and encoding, and the value in wav.scp.
FORMS = {
    "WAV, 16 kHz": ("a.wav", 16000, 1, "PCM_16", "{}"),
    "The same, piped": ("a.wav", 16000, 1, "PCM_16", "cat {} |"),
    "WAV, 16 kHz, 8 channels": ("b.wav", 16000, 8, "PCM_16", "{}"),
    "WAV, 48 kHz, stereo, 24 bits": ("c.wav", 48000, 2, "PCM_24", "{}"),
    "FLAC, 16 kHz": ("a.flac", 16000, 1, "PCM_16", "{}"),
}
SEGMENT_SECONDS = 6


def write_noise(path, rate, channels, encoding, minutes):
    minute = np.random.default_rng(0).integers(-999, 999, (60 * rate, channels), np.int16)
    with soundfile.SoundFile(path, "w", rate, channels, encoding) as sound:
        for _ in range(minutes):
            sound.write(minute)


def costs(folder, value, minutes):
    """Whole, and in segments that alternate between two listings of it, with half each."""
    flags = "--allow-downsample", "--channel=0"
    (folder / "wav.scp").write_text(f"r0 {value}\n")
    tables = f"scp:{folder}/wav.scp", "ark:/dev/null"
    yield cost_of(BIN / "kaldi-nsgt", "compute", "mfcc", *flags, *tables)
    (folder / "wav.scp").write_text(f"r0 {value}\nr1 {value.replace('/audio/', '/audio/./')}\n")
    starts = enumerate(range(0, 60 * minutes, SEGMENT_SECONDS))
    lines = (f"{i:06} r{i % 2} {start} {start + SEGMENT_SECONDS}\n" for i, start in starts)
    (folder / "segments").write_text("".join(lines))
    yield cost_of(BIN / "kaldi-nsgt", "make-feats", "--type=mfcc", "--nj=1", *flags, folder)


def main(minutes=60):
    print("| | Whole | In segments |\n|---|---|---|")
    for label, (name, *form, value) in FORMS.items():
        with tempfile.TemporaryDirectory() as folder:
            (audio := Path(folder, "audio")).mkdir()
            write_noise(audio / name, *form, minutes)
            measured = costs(Path(folder), value.format(audio / name), minutes)
            cells = (f"{each.megabytes:.0f} MB, {each.cpu_seconds:.1f} s" for each in measured)
            print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
