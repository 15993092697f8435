"""Users' acoustic models depend on what a release computed, and their scripts on its flags."""

import json

import numpy as np
import pytest

import kaldi_nsgt
from tests.support.corpora import ROOT
from tests.support.released import computed, flags_in

STORED = ROOT / "tests/stored/0.2.0"
VALUES = dict(np.load(STORED / "values.npz"))
SPEECH, TONES = VALUES.pop("speech"), VALUES.pop("part_tones")
FLAGS = json.loads((STORED / "flags.json").read_text())


@pytest.mark.parametrize("case", VALUES)
def test_features_stay_within_a_hundredth_of_a_deviation(case):
    ours, stored = computed(*json.loads(case), SPEECH), VALUES[case]
    assert ours.shape == stored.shape
    assert (np.abs(ours - stored) / stored.std(axis=0)).max() < 0.01


def test_part_tones_do_too():
    assert np.abs(kaldi_nsgt.part_tones(SPEECH, 16000)[::8] - TONES).max() < 0.01 * TONES.std()


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_keeps_its_type_and_default(command, cli):
    assert FLAGS[command]
    shown = cli(*command.split(), "--help")
    assert FLAGS[command].items() - flags_in(shown.out + shown.err).items() == set()
