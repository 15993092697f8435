"""Recognisers that others trained. Usage: pretrained.py <name> <clean-data> <data> <ctm>

PocketSphinx brings its US English model. The others are loaded from Hugging Face by their names.
They are slow, so they decode only a few utterances of each speaker.
"""

import re
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scores import FEW_CONDITIONS, few_of

from kaldi_nsgt.evaluation.lexicon import read_transcripts
from kaldi_nsgt.io.audio.recording import open_recording
from kaldi_nsgt.io.data_dir import read_sources

RATE = 16000
Recogniser = Callable[[np.ndarray], str]  # from samples on the int16 scale
SPELT_OUT = {"MR": "MISTER", "MRS": "MISSUS", "DR": "DOCTOR", "ST": "SAINT"}  # as in LibriSpeech
MOST_TOKENS_A_SECOND = 8  # in noise, Whisper can repeat a phrase until it is stopped


def pocketsphinx() -> Recogniser:
    from pocketsphinx import Decoder

    # A tenth of the usual limit on active models, since noise fills any beam.
    decoder = Decoder(samprate=RATE, maxhmmpf=3000, loglevel="FATAL")

    def recognise(samples: np.ndarray) -> str:
        decoder.reinit_feat()  # or its estimate of the noise would carry over
        decoder.start_utt()
        decoder.process_raw(samples.astype(np.int16).tobytes(), full_utt=True)
        decoder.end_utt()
        return decoder.hyp().hypstr if decoder.hyp() else ""

    return recognise


def wav2vec2(name: str) -> Recogniser:
    import torch
    from transformers import Wav2Vec2ForCTC, Wav2Vec2Processor

    processor, model = Wav2Vec2Processor.from_pretrained(name), Wav2Vec2ForCTC.from_pretrained(name)

    @torch.inference_mode()
    def recognise(samples: np.ndarray) -> str:
        inputs = processor(samples / 32768, sampling_rate=RATE, return_tensors="pt")
        return processor.batch_decode(model(**inputs).logits.argmax(dim=2))[0]

    return recognise


def whisper(name: str) -> Recogniser:
    from transformers import WhisperForConditionalGeneration, WhisperProcessor

    processor = WhisperProcessor.from_pretrained(name)
    model = WhisperForConditionalGeneration.from_pretrained(name)

    def recognise(samples: np.ndarray) -> str:
        inputs = processor(samples / 32768, sampling_rate=RATE, return_tensors="pt")
        most = 8 + MOST_TOKENS_A_SECOND * len(samples) // RATE
        tokens = model.generate(**inputs, language="en", task="transcribe", max_new_tokens=most)
        return processor.batch_decode(tokens, skip_special_tokens=True)[0]

    return recognise


RECOGNISERS = {
    "pocketsphinx": pocketsphinx,
    "wav2vec2": lambda: wav2vec2("facebook/wav2vec2-base-960h"),
    "whisper_tiny": lambda: whisper("openai/whisper-tiny"),
    "whisper_base": lambda: whisper("openai/whisper-base"),
}


def words_in(text: str) -> list[str]:
    words = re.findall(r"\w+(?:'\w+)*", text.upper())
    return [SPELT_OUT.get(word, word) for word in words]


def main(name: str, clean: str, data: str, ctm: str) -> None:
    recognise, few = RECOGNISERS[name](), few_of(read_transcripts(Path(clean, "text")))
    keys = {f"{condition}-{key}" for condition in FEW_CONDITIONS for key in few}
    with open(ctm, "w") as lines:
        for source in (one for one in read_sources(Path(data)) if one.key in keys):
            words = words_in(recognise(open_recording(source.audio_name).samples(0)))
            lines.writelines(f"{source.key} 1 {n} 1 {word}\n" for n, word in enumerate(words))


if __name__ == "__main__":
    main(*sys.argv[1:])
