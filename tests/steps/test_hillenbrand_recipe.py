import io
import re
import zipfile

import pytest

from tests.support.corpora import ROOT
from tests.support.programs import shell

RUN = f"{ROOT}/egs/hillenbrand/s5/run.sh --quick"
pytestmark = pytest.mark.skipif(not (ROOT / ".venv").exists(), reason="it would install a .venv")


def write_archive(corpus, path):
    """As the published one is described: a zip of each group's zip, with "hayed" as ey."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.write(corpus / "timedata.dat", "h95/timedata.dat")
        for group, initials in (("men", "m"), ("women", "w"), ("kids", "bg")):
            with zipfile.ZipFile(buffer := io.BytesIO(), "w") as inner:
                for file in (corpus / "audioclips").glob(f"[{initials}]*.wav"):
                    inner.write(file, file.name.replace("ei.", "ey."))
            archive.writestr(f"h95/{group}.zip", buffer.getvalue())


def test_the_centred_phase_tells_vowels_apart(data, tmp_path):
    write_archive(data / "hillenbrand", tmp_path / "h95.zip")
    shell(f"HILLENBRAND_URL=file://{tmp_path}/h95.zip {RUN} --work {tmp_path}/work")
    text = (tmp_path / "work/RESULTS").read_text()
    assert "1668 words of 139 speakers" in text
    assert float(re.search(r"\| centred phase [ |]+([\d.]+)", text)[1]) <= 22


def test_a_folder_without_the_corpus(tmp_path):
    done = shell(f"{RUN} --corpus {tmp_path} --work {tmp_path}/work", check=False)
    assert done.returncode == 1 and "has no timedata.dat" in done.stderr
