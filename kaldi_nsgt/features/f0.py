"""The pitch track, in the layout of compute-kaldi-pitch-feats."""

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.features.frontend import FrontEnd
from kaldi_nsgt.features.pitch import PitchOptions, pitch_of
from kaldi_nsgt.features.utterance import Utterance


def f0(utterance: Utterance, options: PitchOptions) -> Floats:
    return np.array(pitch_of(utterance, options)).T


FRONT_END = FrontEnd("f0", "Voicing strength and gap-free F0 in Hz", PitchOptions, f0)
