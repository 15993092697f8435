import re

import pytest

from tests.support.corpora import ROOT
from tests.support.programs import read_pairs, shell

RUN = f"env -u KALDI_ROOT {ROOT}/egs/an4/s5/run.sh --quick"
pytestmark = pytest.mark.skipif(not (ROOT / ".venv").exists(), reason="it would install a .venv")


def test_the_quick_run(data, tmp_path):
    shell(f"{RUN} --corpus {data}/an4 --work {tmp_path}", timeout=900)
    text = (tmp_path / "RESULTS").read_text()
    rates = {
        name.strip(): float(rate)
        for name, rate in re.findall(r"^\| ([^|]+)\| +([\d.]+) ", text, re.M)
    }
    # Thirteen speakers are little to train on, but a broken system gets nearly every word wrong.
    for row in ("MFCC", "NSGT 75 Hz", "gammatone", "HLDA 78 to 39, M1 + S2", "MFCC + centroids"):
        assert rates[row] < 60, text
    assert rates["S-LTHP + MFCC with deltas (65)"] < 60
    assert rates["S-LTHP"] < rates["always the commonest phone"] - 20
    assert rates["NSGT, robust"] < 60
    in_noise = re.findall(r"^\| (MFCC|NSGT, enhanced) +\|[^|]+\| +([\d.]+)", text, re.M)
    assert float(in_noise[-1][1]) < 0.9 * float(in_noise[0][1]), text
    assert in_noise[-1][0] == "NSGT, enhanced" and "Not run" not in text
    assert "9. data-driven" in rates
    assert "median warp" in text


def test_the_download_and_lhotse_give_the_same_data(data, tmp_path):
    shell(f"tar -czf {tmp_path}/an4.tgz -C {data} an4/etc an4/wav")
    shell(f"AN4_URL=file://{tmp_path}/an4.tgz {RUN} --lhotse --stop-stage 1 --work {tmp_path}/a")
    shell(f"{RUN} --corpus {data}/an4 --stop-stage 1 --work {tmp_path}/b")
    through, direct = (tmp_path / name / "data/sets/test_noisy" for name in "ab")
    assert read_pairs(through / "text") == read_pairs(direct / "text")
    for number in range(len(read_pairs(direct / "text"))):
        assert (through / f"wav/{number}.wav").read_bytes() == (
            direct / f"wav/{number}.wav"
        ).read_bytes()


def test_a_finished_task_is_kept_until_its_arguments_or_the_code_change(tmp_path):
    shell(
        f"cp -r {ROOT}/egs/an4/s5/run.sh {ROOT}/egs/an4/s5/conf {ROOT}/egs/an4/s5/local {tmp_path}"
    )
    jobs = f"cd {tmp_path}; work=$PWD logs=log nj=1 common={ROOT}/egs/common; . $common/jobs.sh"

    def runs(argument):
        return "task" in shell(f"bash -c '{jobs}; start $work/task true {argument}; finish'").stdout

    assert [runs("a"), runs("a"), runs("b")] == [True, False, True]
    for name, counts in (
        ("local/kaldi.sh", True),
        ("conf/mfcc.conf", True),
        ("conf/tables", False),
    ):
        shell(f"echo >>{tmp_path}/{name}")
        assert runs("b") == counts


def test_a_system_comes_after_those_that_it_is_made_from():
    def waves(arguments):
        plan = shell(f"python ../../common/tables.py {arguments}", cwd=ROOT / "egs/an4/s5").stdout
        return [set(re.findall(r"^\S+", part, re.M)) for part in plan.split("wait\n")[:-1]]

    members = {"mfcc", "auditory", "nsgt_magnitude"}
    assert waves("8 embedded rover_published") == [members, {"rover_published"}]
    assert waves("8 kaldi rover_published")[0] == members | {"plp"}
    assert waves("3 embedded mfcc_hlda") == [{"mfcc"}, {"mfcc_vtln"}, {"mfcc_hlda"}]
