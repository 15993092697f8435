"""What happens to OnlineExtractor and OnlineEnhancer in real programs."""

import copy
import ctypes
import pickle

import numpy as np
import pytest

from kaldi_nsgt import OnlineEnhancer, OnlineExtractor, compute, enhance
from kaldi_nsgt.pipeline.source import Stream


@pytest.fixture(params=["mfcc", "fbank + pitch", "enhancer"])
def stream(request):
    is_enhancer = request.param == "enhancer"
    return OnlineEnhancer(16000) if is_enhancer else OnlineExtractor(request.param, 16000)


def as_c_buffer(data):
    return (ctypes.c_ubyte * len(data)).from_buffer_copy(data)


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview, as_c_buffer])
def test_bytes_are_refused_with_the_cure(kind, stream, speech):
    data = kind(speech.tobytes())
    for call in (
        stream.accept_waveform,
        lambda x: compute("mfcc", x, 16000),
        lambda x: enhance(x, 16000),
    ):
        with pytest.raises(ValueError, match=r"numpy\.frombuffer\(data, numpy\.int16\)"):
            call(data)
    assert len(stream.accept_waveform(np.frombuffer(data, np.int16)))


def test_buffers_that_tell_their_format_and_arrays_of_eight_bits_are_read(speech):
    expected = compute("mfcc", speech >> 8 << 8, 16000)
    for samples in (memoryview(speech >> 8 << 8), ((speech >> 8) + 128).astype(np.uint8)):
        np.testing.assert_array_equal(compute("mfcc", samples, 16000), expected)


@pytest.mark.parametrize("interrupted", ["append", "close"])
def test_an_interrupted_stream_says_so_ever_after(interrupted, stream, speech, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Stream, interrupted, interrupt)
        stream.accept_waveform(speech)
        stream.input_finished()
    for call in (stream.input_finished, lambda: stream.accept_waveform(speech)) * 2:
        with pytest.raises(ValueError, match="an earlier call was interrupted"):
            call()


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickle.dumps])
def test_copying_is_refused_and_does_no_harm(duplicate, stream, speech):
    with pytest.raises(TypeError, match="cannot be copied or pickled"):
        duplicate(stream)
    assert len(stream.accept_waveform(speech))
