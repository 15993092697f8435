import numpy as np
import pytest
import scipy.signal

from kaldi_nsgt.evaluation.synthesis import SPEAKERS, VOWELS, WORDS, synthesise
from tests.support.programs import read_pairs


@pytest.mark.parametrize("word", ["AH", "OH", "SEE"])
def test_the_spectrum_peaks_at_the_stated_formants(word):
    speaker = SPEAKERS[1]
    said = synthesise([word] * 8, speaker, seed=0)
    hertz, power = scipy.signal.welch(
        np.diff(said.samples[said.voiced]), 16000, nperseg=160, nfft=1600
    )
    peaks = hertz[scipy.signal.find_peaks(power)[0]]
    for formant in VOWELS[WORDS[word][-1]]:
        assert np.abs(peaks - formant * speaker.formant_scale).min() < 60


def test_the_labels_spell_the_text(_corpus):
    ctm = [line.split() for line in (_corpus / "phones.ctm").read_text().splitlines()]
    for key, words in read_pairs(_corpus / "text").items():
        phones = [row[4] for row in ctm if row[0] == key and row[4] != "SIL"]
        assert phones == [phone for word in words.split() for phone in WORDS[word]]
