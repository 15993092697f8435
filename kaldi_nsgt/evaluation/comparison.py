"""Front ends through the embedded recogniser, stage by stage."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation import corrupted
from kaldi_nsgt.evaluation.conditions import Condition
from kaldi_nsgt.evaluation.lexicon import Lexicon, read_transcripts
from kaldi_nsgt.evaluation.recogniser import Recogniser
from kaldi_nsgt.evaluation.settings import RecogniserOptions
from kaldi_nsgt.evaluation.stages import run_stages, stage_folder
from kaldi_nsgt.extraction.derived import copy_lists, pasted, write_derived
from kaldi_nsgt.extraction.plan import make_plan
from kaldi_nsgt.extraction.processes import run_jobs
from kaldi_nsgt.extraction.publish import publish
from kaldi_nsgt.features.options import Value
from kaldi_nsgt.io.data_dir import read_sources, read_speakers
from kaldi_nsgt.io.streams import split_offset
from kaldi_nsgt.transforms.dynamics import DynamicsOptions

Tasks = dict[Path, Callable[[], None]]


class Part(NamedTuple):
    feature_type: str
    values: dict[str, Value]


class System(NamedTuple):
    parts: list[Part]  # pasted side by side
    dynamics: DynamicsOptions

    @property
    def label(self) -> str:
        return "+".join(part.feature_type for part in self.parts)


class Run(NamedTuple):
    """Where one system's results are, after one kind of training."""

    model: Path
    decoded: Path


@dataclass(frozen=True)
class Comparison:
    train: Path
    test: Path
    work: Path
    lexicon: Lexicon
    arpa: str | None
    conditions: Sequence[Condition]
    options: RecogniserOptions
    jobs: int

    def check(self) -> None:
        """All that can be known to fail before any work."""
        transcripts = {}
        for data in (self.train, self.test):
            keys, said = (
                [entry.key for entry in read_sources(data)],
                read_transcripts(data / "text"),
            )
            read_speakers(data, keys)
            if missing := [key for key in keys if key not in said]:
                raise InputError(
                    f"{data / 'text'} lacks {len(missing)} utterance(s), such as {missing[0]}"
                )
            transcripts[data / "text"] = {key: said[key] for key in keys}
        self.lexicon.check_covers(transcripts)

    def run(
        self, systems: Mapping[str, System], trainings: Sequence[str]
    ) -> tuple[Path, dict[str, dict[str, Run]]]:
        """Returns the test set's directory, and the runs by training and system."""
        sets = self._data_sets(trainings)
        features = self._features(systems, sets)
        training: Tasks = {}
        decoding: Tasks = {}
        runs: dict[str, dict[str, Run]] = {kind: {} for kind in trainings}
        for name, system in systems.items():
            recogniser = Recogniser(self.lexicon, self.arpa, self.options, system.dynamics)
            # The weight plays no part in training.
            inputs = (
                self.lexicon,
                self.arpa,
                {**self.options.values(), "lm_weight": 0},
                system.dynamics,
            )
            for kind in trainings:
                data, test = features[name, kind], features[name, "test"]
                label = f"{system.label}-{kind}"
                model = stage_folder(self.work / "models", label, data.name, inputs)
                decoded = stage_folder(
                    self.work / "decodes", label, model.name, test.name, self.options
                )
                training[model] = functools.partial(recogniser.train, data, model)
                decoding[decoded] = functools.partial(recogniser.decode, model, test, decoded)
                runs[kind][name] = Run(model, decoded)
        run_stages("Training", training, self.jobs)
        run_stages("Decoding", decoding, self.jobs)
        return sets["test"], runs

    def _data_sets(self, trainings: Sequence[str]) -> dict[str, Path]:
        noisy = [condition for condition in self.conditions if condition.is_noisy]
        recipes: dict[str, tuple[Callable[..., None], Path, Sequence[Condition]]] = {
            "test": (corrupted.write_test_set, self.test, self.conditions),
            "clean": (lambda source, target, _: copy_lists(source, target), self.train, ()),
            "multi": (corrupted.write_multi_condition_set, self.train, noisy),
        }
        sets, tasks = {}, Tasks()
        for kind in ("test", *trainings):
            write, source, conditions = recipes[kind]
            noises = [(condition, _file_state(condition.noise)) for condition in conditions]
            # The stages hold absolute paths, so a moved work folder starts again.
            inputs = (self.work.absolute(), _data_state(source), noises)
            sets[kind] = stage_folder(self.work / "data", kind, inputs)
            tasks[sets[kind]] = functools.partial(write, source, sets[kind], conditions)
        run_stages("Data", tasks)
        return sets

    def _features(
        self, systems: Mapping[str, System], sets: Mapping[str, Path]
    ) -> dict[tuple[str, str], Path]:
        folders, tasks, parent = {}, Tasks(), self.work / "features"
        for name, system in systems.items():
            for kind, data in sets.items():
                parts = []
                for part in system.parts:
                    files = [
                        _file_state(value)
                        for value in part.values.values()
                        if isinstance(value, str)
                    ]
                    inputs = data.name, sorted(part.values.items()), files
                    parts.append(stage_folder(parent, f"{part.feature_type}-{kind}", inputs))
                    tasks[parts[-1]] = functools.partial(_extract, part, data, parts[-1], self.jobs)
                folder = parts[0]
                if len(parts) > 1:
                    folder = stage_folder(
                        parent, f"{system.label}-{kind}", [part.name for part in parts]
                    )
                    tasks[folder] = functools.partial(
                        write_derived, parts[0], folder, pasted(parts)
                    )
                folders[name, kind] = folder
        run_stages("Features", tasks)
        return folders


def _extract(part: Part, source: Path, data: Path, jobs: int) -> None:
    copy_lists(source, data)
    plan = make_plan(part.feature_type, part.values, jobs, data, data / "log", data / "data")
    run_jobs(plan)
    publish(plan)


def _file_state(name: str) -> tuple[int, int] | None:
    """Enough to notice that a file has changed; None for what is no file."""
    if not os.path.isfile(name):
        return None
    status = os.stat(name)
    return status.st_size, status.st_mtime_ns


def _data_state(data: Path) -> object:
    sources = read_sources(data)
    files = [_file_state(split_offset(source.audio or "")[0]) for source in sources]
    speakers = read_speakers(data, [source.key for source in sources])
    return sources, files, speakers, read_transcripts(data / "text")
