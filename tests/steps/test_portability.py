import os
import re

from tests.support.corpora import ROOT
from tests.support.programs import shell

PORTABLE = ROOT / "egs/common/portable.sh"


def test_scripts_avoid_gnu_tools_and_only_recipes_need_a_new_bash():
    steps = [*ROOT.glob("local/*.sh"), *ROOT.glob("tools/*.sh")]
    recipes = [
        path for depth in ("*", "*/s5", "*/s5/local") for path in ROOT.glob(f"egs/{depth}/*.sh")
    ]
    for path in {*steps, *recipes} - {PORTABLE}:
        assert not re.search(r"realpath -[ms]|nproc|readlink -f", path.read_text()), path
    for path in steps:
        assert not re.search(r"wait -n|declare -A|mapfile|local -n", path.read_text()), path
    for path in ROOT.glob("egs/*/s5/run.sh"):
        assert re.search(r"common/(portable|recipe)\.sh", path.read_text()), path


def test_paths_and_cores_without_gnu_tools(tmp_path):
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to("real")
    commands = "nproc() { return 127; }; absolute 'link/a b/c/'; absolute /nowhere; cores"
    lines = shell(f". {PORTABLE}; {commands}", cwd=tmp_path).stdout.splitlines()
    assert lines == [f"{tmp_path.resolve()}/real/a b/c", "/nowhere", str(os.cpu_count())]
