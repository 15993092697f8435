"""Users' acoustic models depend on what a release computed, and their scripts on its flags."""

import json

import numpy as np
import pytest

import kaldi_nsgt
from tests.support.corpora import ROOT
from tests.support.released import ADDED, computed, flags_in

RELEASES = {name: dict(np.load(ROOT / f"tests/stored/{name}/values.npz")) for name in ADDED}
CASES = [(name, case) for name, values in RELEASES.items() for case in values if case[0] == "["]
FLAGS = {
    (name, command): flags
    for name in ADDED
    for command, flags in json.loads((ROOT / f"tests/stored/{name}/flags.json").read_text()).items()
}


@pytest.mark.parametrize(("release", "case"), CASES)
def test_features_stay_within_a_hundredth_of_a_deviation(release, case):
    ours, stored = computed(*json.loads(case), RELEASES[release]["speech"]), RELEASES[release][case]
    assert ours.shape == stored.shape
    assert (np.abs(ours - stored) / stored.std(axis=0)).max() < 0.01


def test_part_tones_do_too():
    speech, tones = RELEASES["0.2.0"]["speech"], RELEASES["0.2.0"]["part_tones"]
    assert np.abs(kaldi_nsgt.part_tones(speech, 16000)[::8] - tones).max() < 0.01 * tones.std()


@pytest.mark.parametrize(("release", "command"), FLAGS)
def test_every_flag_keeps_its_type_and_default(release, command, cli):
    assert FLAGS[release, command]
    shown = cli(*command.split(), "--help")
    assert FLAGS[release, command].items() - flags_in(shown.out + shown.err).items() == set()
