"""kaldi-nsgt install-steps."""

import hashlib
import itertools
import logging
import os
import shutil
import sysconfig
from dataclasses import dataclass
from pathlib import Path

import kaldi_nsgt
from kaldi_nsgt.cli.command import parser_of, run_with
from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.errors import UserError
from kaldi_nsgt.io.atomic import write_file
from kaldi_nsgt.options import Options, option

log = logging.getLogger(__name__)

_USAGE = """\
Copy the steps into a Kaldi recipe's local/, or bring them up to date there.
Usage: kaldi-nsgt install-steps [--force] [<recipe-dir>]
<recipe-dir> defaults to the working directory."""

_STEPS = Path(kaldi_nsgt.__file__).parent / "steps"  # in a checkout, a link to its local/
# This file lists the installed steps' hashes, to tell an older step from one the user has edited.
_RECORD, _HEADER = ".kaldi_nsgt_steps", "kaldi_nsgt steps 1"


@dataclass(frozen=True)
class InstallOptions(Options):
    force: bool = option(False, "Replace files that you have changed, keeping each as <name>.orig")


def run(program: str, argv: list[str]) -> int:
    return run_with(parser_of(_USAGE, InstallOptions), argv, _install)


def _install(arguments: Arguments) -> None:
    recipe = Path(*arguments.expect(0, up_to=1))
    local = recipe if recipe.absolute().name == "local" else recipe / "local"
    steps = {local / path.name: path.read_bytes() for path in sorted(_STEPS.glob("*.sh"))}
    if not steps:
        raise UserError(f"this installation has no steps in {_STEPS}; install kaldi_nsgt again")
    written = (_content(local / _RECORD) or b"").decode(errors="replace").splitlines()
    stale = [path for path, step in steps.items() if _content(path) != step]
    changed = [path for path in stale if os.path.lexists(path) and not _is_ours(path, written)]
    if changed and not InstallOptions.picked_from(arguments.values).force:
        names = " ".join(map(str, changed))
        raise UserError(
            f"nothing was installed, since these differ from the steps: {names}; "
            "--force replaces them, and keeps each as <name>.orig"
        )
    local.mkdir(parents=True, exist_ok=True)
    for path in changed:
        backups = (Path(f"{path}.orig{number or ''}") for number in itertools.count())
        backup = next(backup for backup in backups if not os.path.lexists(backup))
        log.warning("Keeping your %s as %s", path, path.rename(backup))
    for path in stale:
        write_file(path, steps[path])
        if steps[path].startswith(b"#!"):
            mode = path.stat().st_mode
            path.chmod(mode | (mode & 0o444) >> 2)
    lines = [_HEADER, *(_line(path, step) for path, step in steps.items())]
    write_file(local / _RECORD, "".join(f"{line}\n" for line in lines).encode())
    log.info("%s has %s", local, " ".join(path.name for path in steps))
    if shutil.which("kaldi-nsgt") is None:
        programs = sysconfig.get_path("scripts")
        log.warning("The steps need kaldi-nsgt; add to path.sh: export PATH=$PATH:%s", programs)


def _is_ours(path: Path, written: list[str]) -> bool:
    return not path.is_symlink() and _line(path, _content(path) or b"") in written


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _line(path: Path, content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()} {path.name}"
