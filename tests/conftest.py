import os
import shutil
import signal
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings

from kaldi_nsgt.cli.main import main
from kaldi_nsgt.evaluation.synthesis import SPEAKERS, synthesise
from kaldi_nsgt.evaluation.synthetic_corpus import write_corpus
from tests.support import corpora, skips
from tests.support.programs import BIN, shell

pytest_plugins = ["tests.support.skips"]
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
os.environ["PATH"] = f"{BIN}{os.pathsep}{os.environ['PATH']}"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Warnings may quote ids that are not UTF-8, and xdist dies on sending those."""
    report = yield
    report.sections = [
        (title, text.encode(errors="backslashreplace").decode()) for title, text in report.sections
    ]
    return report


@pytest.fixture(scope="session")
def data():
    if not corpora.DATA.is_dir():
        pytest.skip(skips.NO_DATA)
    return corpora.DATA


@pytest.fixture
def golden(data, monkeypatch):
    """Runs the test in the folder of Kaldi's own outputs, whose paths are relative."""
    monkeypatch.chdir(data / "kaldi-golden")


@pytest.fixture(scope="session")
def real_speech(data):
    return corpora.read_int16(data / "an4/wav/an4test_clstk/mmxg/an441-mmxg-b.wav")


@pytest.fixture(scope="session")
def speech():
    """Synthetic, as int16."""
    samples = synthesise(["SHOW", "ASH", "SEE"], SPEAKERS[2], seed=1).samples
    return (samples * 32767).astype("int16")


@pytest.fixture(scope="session")
def synthetic_speech(speech):
    """With a recording's noise floor. Without one, rounding shows in the weakest bands."""
    return speech + np.random.default_rng(0).normal(0, 30, len(speech)).astype("int16")


@pytest.fixture(scope="session", params=["synthetic_speech", "real_speech"])
def any_speech(request):
    """For a test that needs only some speech: it runs on the real too, where there is data."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def _corpus(tmp_path_factory):
    directory = tmp_path_factory.mktemp("synthetic")
    write_corpus(directory, utterances_each=4)
    return directory


@pytest.fixture
def train(_corpus, tmp_path, monkeypatch):
    """data/train below a fresh working directory: 20 synthetic utterances of five speakers."""
    monkeypatch.chdir(tmp_path)
    directory = Path("data/train")
    directory.mkdir(parents=True)
    for name in ("wav.scp", "utt2spk", "spk2utt", "text"):
        (directory / name).write_bytes((_corpus / name).read_bytes())
    return directory


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capfd):
    """Runs kaldi-nsgt within this process, which is quick."""
    handler = signal.getsignal(signal.SIGTERM)

    def run(*words):
        capfd.readouterr()
        status = main([str(word) for word in words])
        return Result(status, *capfd.readouterr())

    yield run
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture(scope="session")
def kaldi_programs():
    """Runs a shell command with Kaldi's and OpenFst's programs, but without steps/ and utils/."""
    built = []
    if os.environ.get("KALDI_ROOT"):
        root = Path(os.environ["KALDI_ROOT"]).resolve()
        built = [*sorted(root.glob("src/*bin")), root / "tools/openfst/bin"]
    path = os.pathsep.join([*map(str, built), os.environ["PATH"]])
    if not shutil.which("gmm-init-mono", path=path):
        pytest.skip(skips.NO_KALDI_PROGRAMS)

    def run(command, **keywords):
        return shell(f"set -e; {command}", env={**os.environ, "PATH": path}, **keywords)

    return run


@pytest.fixture(scope="session")
def kaldi_root():
    """For steps/ and utils/. It need not be built if the programs are on PATH."""
    if not os.environ.get("KALDI_ROOT"):
        pytest.skip(skips.NO_KALDI_ROOT)
    return Path(os.environ["KALDI_ROOT"]).resolve()
