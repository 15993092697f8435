"""A Kaldi data directory of synthetic speech."""

from pathlib import Path

import numpy as np
import soundfile

from kaldi_nsgt.evaluation.synthesis import SPEAKERS, WORDS, synthesise
from kaldi_nsgt.io.atomic import write_file
from kaldi_nsgt.io.audio.folder import write_lists
from kaldi_nsgt.io.text import table_text

RATE = 16000
_WORDS_EACH = 5


def write_corpus(directory: Path, utterances_each: int, seed: int = 0) -> None:
    """Write the directory, with audio in wav/ and labels in text, phones.ctm and lexicon.txt."""
    random = np.random.default_rng(seed)
    (directory / "wav").mkdir(parents=True, exist_ok=True)
    audio, speakers, texts, ctm = {}, {}, {}, []
    for speaker in SPEAKERS:
        for number in range(utterances_each):
            key = f"{speaker.name}-{number:03d}"
            words = random.choice(list(WORDS), _WORDS_EACH).tolist()
            speech = synthesise(words, speaker, int(random.integers(2**32)), RATE)
            audio[key] = str((directory / "wav" / f"{key}.wav").absolute())
            soundfile.write(audio[key], speech.samples, RATE, "PCM_16")
            speakers[key], texts[key] = speaker.name, " ".join(words)
            for label, start, stop in speech.phones:
                ctm.append((key, f"1 {start / RATE:.3f} {(stop - start) / RATE:.3f} {label}"))
    write_lists(directory, audio, speakers)
    write_file(directory / "text", table_text(texts.items()))
    write_file(directory / "phones.ctm", table_text(ctm))
    write_file(directory / "lexicon.txt", table_text((w, " ".join(p)) for w, p in WORDS.items()))
