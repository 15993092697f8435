"""Cached stages: each result has a folder whose name is a hash of its inputs and the code."""

import hashlib
import multiprocessing
import shutil
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from tqdm import tqdm

from kaldi_nsgt.errors import UserError
from kaldi_nsgt.extraction.code_state import (
    RECOGNISER_LIBRARIES,
    SIGNAL_LIBRARIES,
    library_versions,
    package_digest,
)
from kaldi_nsgt.extraction.processes import process_pool

_DONE = ".done"


def stage_folder(parent: Path, label: str, *inputs: object) -> Path:
    code = package_digest(), library_versions(SIGNAL_LIBRARIES + RECOGNISER_LIBRARIES)
    digest = hashlib.sha256(repr((code, inputs)).encode(errors="replace")).hexdigest()
    return parent / f"{label}-{digest[:10]}"


def run_stages(title: str, tasks: Mapping[Path, Callable[[], None]], processes: int = 0) -> None:
    """Run each task whose folder is unfinished, in `processes` workers, or in this process if 0."""
    waiting = {folder: task for folder, task in tasks.items() if not (folder / _DONE).exists()}
    kept = len(tasks) - len(waiting)
    print(f"{title}: {len(waiting)} to do, {kept} kept", file=sys.stderr, flush=True)
    if not processes:
        for folder, task in waiting.items():
            _run(folder, task)
    elif waiting:
        with process_pool(min(processes, len(waiting))) as pool:
            futures = [pool.submit(_run, folder, task) for folder, task in waiting.items()]
            try:
                for future in tqdm(as_completed(futures), title, len(futures), False, disable=None):
                    future.result()
            except BaseException as error:
                for child in multiprocessing.active_children():
                    child.terminate()
                if isinstance(error, BrokenProcessPool):
                    raise UserError(f"{title}: a process died; see above, or lower --nj") from None
                raise


def _run(folder: Path, task: Callable[[], None]) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    task()
    (folder / _DONE).touch()
