"""A run that computes features for a data directory."""

import contextlib
import logging
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kaldi_nsgt.extraction.extractor import Extractor, InputOptions
from kaldi_nsgt.extraction.fingerprints import option_state
from kaldi_nsgt.extraction.ownership import ArchiveNames, ArchiveReferences
from kaldi_nsgt.extraction.plan import RunPlan, TaskResult, start_run
from kaldi_nsgt.extraction.shares import Task
from kaldi_nsgt.features.registry import front_end
from kaldi_nsgt.features.shared.frontend import FrontEndOptions
from kaldi_nsgt.io import data_dir
from kaldi_nsgt.io.tables.matrices import matrix_bytes
from kaldi_nsgt.options import Options, Value, option

log = logging.getLogger(__name__)

# A test signal long and voiced enough to compile the kernels that speech needs.
_PROBE_FRAMES, _PROBE_HZ = 100, 120


@dataclass(frozen=True)
class StorageOptions(Options):
    compress: bool = option(True, "Store compressed matrices, as copy-feats does")
    write_utt2num_frames: bool = option(
        True, "Write each utterance's frame count to utt2num_frames"
    )
    write_utt2dur: bool = option(True, "Write each utterance's duration in seconds to utt2dur")
    cmvn: bool = option(False, "Also write cmvn.scp, as steps/compute_cmvn_stats.sh does")
    recompute: bool = option(False, "Compute every utterance, keeping none from earlier runs")


@dataclass(frozen=True)
class FeaturePlan(RunPlan):
    @property
    def options(self) -> FrontEndOptions:
        return front_end(self.feature_type).options.picked_from(self.values)

    @property
    def storage(self) -> StorageOptions:
        return StorageOptions.picked_from(self.values)

    def archive_names(self, references: ArchiveReferences) -> ArchiveNames:
        base = f"raw_{self.feature_type}_{self.data_name}"
        return ArchiveNames(Path(self.feat_dir), base, references, numbered=True)

    def settings_state(self) -> object:
        """Of --f0, only whether it is set counts: each track is in its utterance's fingerprint."""
        inputs = InputOptions.picked_from(self.values).values() | {
            "f0": bool(self.values.get("f0"))
        }
        return option_state(self.options), inputs, self.storage.compress

    def published_archives(self) -> list[Path]:
        return self.archive_names(ArchiveReferences(Path(self.data_dir))).own_archives()

    def compile_kernels(self) -> None:
        frames = self.options.frames
        times = np.arange(frames.length_samples + _PROBE_FRAMES * frames.shift_samples)
        buzz = (times * _PROBE_HZ / frames.sample_frequency % 1 * 1000).astype(np.float32)
        front_end(self.feature_type)(buzz, frames.sample_frequency, self.options)

    @contextlib.contextmanager
    def worker(self, job: int) -> Iterator["_MatrixMaker"]:
        chosen, inputs = front_end(self.feature_type), InputOptions.picked_from(self.values)
        with self.f0_tracks.open_for(job) as tracks:
            maker = _MatrixMaker(
                chosen, self.options, inputs, None, tracks, self.storage.compress, self.warped
            )
            maker.recordings.expect(task.source for task in self.share(job))
            yield maker


def make_plan(
    feature_type: str, values: Mapping[str, Value], jobs: int, data: Path, logs: Path, feats: Path
) -> FeaturePlan:
    """Check the data directory, and start a run of at most `jobs` jobs. Earlier runs stop."""
    sources = data_dir.read_sources(data)
    keys = [source.key for source in sources]
    warps = data_dir.read_warps(data, keys)
    if warps is not None and not front_end(feature_type).uses_warp:
        log.info("Ignoring the warp factors in %s: %s has no bands to warp", data, feature_type)
        warps = None
    if warps is not None and values.get("vtln_warp", 1) != 1:
        log.warning("--vtln-warp has no effect, since %s has warp factors of its own", data)
    if values.get("cmvn"):
        data_dir.read_speakers(data, keys)  # fail now, not after all the work

    data_path, log_path, feat_path = map(os.path.abspath, (data, logs, feats))
    places = data_path, log_path, feat_path
    plan = FeaturePlan(
        feature_type, dict(values), *places, min(jobs, len(keys)), warped=warps is not None
    )
    return start_run(plan, sources, jobs, warps or {})


@dataclass
class _MatrixMaker(Extractor):
    compress: bool = True
    is_warped: bool = False

    def make(self, task: Task) -> TaskResult | None:
        if self.is_warped:
            self.warps = {} if task.warp is None else {task.source.key: task.warp}
        if not (result := self.from_source(task.source)):
            return None
        features, seconds, maybe_truncated = result
        return TaskResult(
            matrix_bytes(features, compress=self.compress), len(features), seconds, maybe_truncated
        )
