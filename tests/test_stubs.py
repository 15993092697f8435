import re
import subprocess

from tests.support.corpora import ROOT
from tests.support.programs import BIN
from tests.support.stubs import current_stubs

PROGRAM = """\
import kaldi_nsgt
from kaldi_nsgt.lhotse import Nsgt, NsgtConfig, enhanced
name, audio = input(), [0.0]
kaldi_nsgt.compute("nsgt", audio, 16000, bandwidth=60, preset="robust").shape
kaldi_nsgt.compute(name, audio, 16000, num_ceps=0)
kaldi_nsgt.OnlineExtractor("rasta", 16000, filter="delta").accept_waveform(audio).shape
kaldi_nsgt.part_tones(audio, 16000, filter_updates=1)
Nsgt(NsgtConfig(online=True, sample_frequency=None)).config.bandwidth + 1
kaldi_nsgt.enhance(audio, 16000, max_attenuation=12).shape
kaldi_nsgt.OnlineEnhancer(16000, mask="file").delay + 1
enhanced([], online=True)
enhanced([], num_ceps=3)  # wrong
kaldi_nsgt.enhance(audio, 16000, preset="robust")  # wrong
kaldi_nsgt.compute("nsgt", audio, 16000, bandwith=60)  # wrong
kaldi_nsgt.compute("nsgt", audio, 16000, preset="sturdy")  # wrong
kaldi_nsgt.OnlineExtractor("mfcc", 16000, num_ceps="13")  # wrong
kaldi_nsgt.part_tones(audio, 16000, num_ceps=13)  # wrong
NsgtConfig(mode="full")  # wrong
"""


def test_the_stubs_are_current():
    for path, text in current_stubs().items():
        assert path.read_text() == text, "run python -m tests.support.stubs"


def test_mypy_finds_wrong_keywords_and_only_those():
    command = [BIN / "mypy", "--config-file=", "--follow-imports=silent", "-c", PROGRAM]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    found = {int(number) for number in re.findall(r"^<string>:(\d+): error", done.stdout, re.M)}
    lines = enumerate(PROGRAM.splitlines(), start=1)
    assert found == {number for number, line in lines if line.endswith("# wrong")}, done.stdout
