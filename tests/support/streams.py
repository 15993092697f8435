"""Feeding an OnlineExtractor or an OnlineEnhancer."""

import tracemalloc

import numpy as np


def bytes_held(stream, audio, rounds):
    """What Python has allocated after each further round of `audio`. The first round compiles."""
    stream.accept_waveform(audio)
    held = []
    tracemalloc.start()
    for _ in range(rounds):
        for chunk in np.array_split(audio, 8):
            stream.accept_waveform(chunk)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    return held
