import numpy as np
import pytest
import soundfile

from tests.support.corpora import ROOT
from tests.support.programs import read_pairs, shell
from tests.support.signals import vowel


@pytest.mark.skipif(not (ROOT / ".venv").exists(), reason="it would install a .venv")
def test_it_tells_apart_ten_vowels_that_stand_for_the_digits(tmp_path):
    (tmp_path / "recordings").mkdir()
    random = np.random.default_rng(0)
    for digit, take in np.ndindex(10, 5):
        formants = np.array([300 + 350 * (digit % 2), 1000 + 350 * (digit // 2), 3000])
        for speaker, f0 in (("low", 110), ("high", 130)):
            sound = np.pad(vowel(np.full(5000, f0 + take * 3.0), formants)[::2], 800)
            path = tmp_path / f"recordings/{digit}_{speaker}_{9 + take}.wav"
            soundfile.write(path, sound + random.normal(0, 1e-3, len(sound)), 8000)
    shell(f"{ROOT}/egs/fsdd/s5/run.sh --corpus {tmp_path} --work {tmp_path}/work --nj 1")
    tested, trained = (
        read_pairs(tmp_path / f"work/data/{part}/text") for part in ("test", "train")
    )
    assert (len(tested), len(trained), tested["low-7_9"]) == (20, 80, "SEVEN")
    rows = [line.split("|") for line in (tmp_path / "work/RESULTS").read_text().splitlines()]
    clean = {row[1].strip(): row[2].split()[0] for row in rows if len(row) > 3 and row[2].strip()}
    assert float(clean["mfcc"]) < 45 and float(clean["nsgt"]) < 45  # half of chance
