"""Compares front ends with the embedded recogniser, in stages whose results are cached."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from kaldi_nsgt.evaluation import corrupted
from kaldi_nsgt.evaluation.conditions import Condition
from kaldi_nsgt.evaluation.directories import NamedDirectory
from kaldi_nsgt.evaluation.lexicon import Lexicon, read_transcripts
from kaldi_nsgt.evaluation.recogniser import Recogniser
from kaldi_nsgt.evaluation.settings import RecogniserOptions
from kaldi_nsgt.evaluation.stages import run_stages, stage_folder
from kaldi_nsgt.evaluation.tandem_stages import apply_net, train_net, write_prepared
from kaldi_nsgt.extraction.derived import copy_lists, pasted, write_derived
from kaldi_nsgt.extraction.feature_run import make_plan
from kaldi_nsgt.extraction.fingerprints import audio_state
from kaldi_nsgt.extraction.launch import run_jobs
from kaldi_nsgt.extraction.publish import publish
from kaldi_nsgt.io.data_dir import read_sources, read_speakers
from kaldi_nsgt.options import Value
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.tandem.options import TrainingOptions

Tasks = dict[Path, Callable[[], None]]


class Part(NamedTuple):
    feature_type: str
    values: tuple[tuple[str, Value], ...]
    test_values: tuple[tuple[str, Value], ...] = ()  # if given, replaces `values` on the test set

    def on(self, data_set: str) -> "Part":
        return Part(self.feature_type, (data_set == "test" and self.test_values) or self.values)


class System(NamedTuple):
    parts: tuple[Part, ...]  # pasted side by side
    dynamics: DynamicsOptions
    nets: tuple["Net", ...] = ()  # their features follow those of the parts, and get no deltas

    @property
    def label(self) -> str:
        nets = (net.options.architecture for net in self.nets)
        return "+".join((*(part.feature_type for part in self.parts), *nets))


class Net(NamedTuple):
    inputs: System
    options: TrainingOptions
    targets: str  # phones or states
    dim: int


class Features(NamedTuple):
    train: Path
    test: Path


Key = tuple[str, str]  # a system's name, and a kind of training
Stored = dict[tuple[tuple[Part, ...], str], Path]  # the features of some parts, by data set


class Run(NamedTuple):
    """Where one system's results are, after one kind of training."""

    model: Path
    decoded: Path


@dataclass(frozen=True)
class Comparison:
    train: Path
    tests: Sequence[NamedDirectory]
    work: Path
    lexicon: Lexicon
    arpa: str | None
    training_conditions: Sequence[Condition]  # for multi-condition training
    options: RecogniserOptions
    jobs: int

    def run(
        self, systems: Mapping[str, System], trainings: Sequence[str]
    ) -> tuple[Path, dict[str, dict[str, Run]]]:
        """Returns the test set's directory, and the runs by training and system.

        The first system has no nets. Its alignments are the targets of the others' nets.
        """
        sets = self._data_sets(trainings)
        inputs = [net.inputs for system in systems.values() for net in system.nets]
        stored = self._features([*systems.values(), *inputs], sets)
        plain = {
            (name, kind): Features(stored[system.parts, kind], stored[system.parts, "test"])
            for name, system in systems.items()
            for kind in trainings
            if not system.nets
        }
        runs = self._recognise(systems, plain)
        if inputs:
            aligners = {kind: runs[next(iter(systems)), kind].model for kind in trainings}
            runs |= self._recognise(systems, self._tandem_features(systems, stored, aligners))
        return sets["test"], {kind: {n: runs[n, kind] for n in systems} for kind in trainings}

    def _recognise(
        self, systems: Mapping[str, System], features: Mapping[Key, Features]
    ) -> dict[Key, Run]:
        training, decoding, runs = Tasks(), Tasks(), {}
        for (name, kind), (data, test) in features.items():
            system = systems[name]
            dynamics = replace(system.dynamics, delta_order=0) if system.nets else system.dynamics
            recogniser = Recogniser(self.lexicon, self.arpa, self.options, dynamics)
            # The LM weight does not affect training, so it is left out of the model's hash.
            inputs = self.lexicon, self.arpa, {**self.options.values(), "lm_weight": 0}, dynamics
            label = f"{system.label}-{kind}"
            model = stage_folder(self.work / "models", label, data.name, inputs)
            decoded = stage_folder(
                self.work / "decodes", label, model.name, test.name, self.options
            )
            training[model] = functools.partial(recogniser.train, data, model)
            decoding[decoded] = functools.partial(recogniser.decode, model, test, decoded)
            runs[name, kind] = Run(model, decoded)
        run_stages("Training", training, self.jobs)
        run_stages("Decoding", decoding, self.jobs)
        return runs

    def _data_sets(self, trainings: Sequence[str]) -> dict[str, Path]:
        tests = {one.path: one.conditions for one in self.tests}
        noisy = self.training_conditions
        recipes: dict[str, tuple[Callable[[Path], None], Mapping[Path, Sequence[Condition]]]] = {
            "test": (functools.partial(corrupted.write_test_sets, tests), tests),
            "clean": (functools.partial(copy_lists, self.train), {self.train: ()}),
            "multi": (
                functools.partial(corrupted.write_multi_condition_set, self.train, noisy=noisy),
                {self.train: noisy},
            ),
        }
        sets, tasks = {}, Tasks()
        for kind in ("test", *trainings):
            write, sources = recipes[kind]
            states = [_data_state(*one) for one in sources.items()]
            # The stages hold absolute paths, so a moved work folder starts again.
            sets[kind] = stage_folder(self.work / "data", kind, self.work.absolute(), states)
            tasks[sets[kind]] = functools.partial(write, sets[kind])
        run_stages("Data", tasks)
        return sets

    def _features(self, systems: Sequence[System], sets: Mapping[str, Path]) -> Stored:
        folders, tasks, parent = Stored(), Tasks(), self.work / "features"
        for system in (system for system in systems if system.parts):
            for kind, data in sets.items():
                parts = []
                for part in (part.on(kind) for part in system.parts):
                    files = [audio_state(one) for _, one in part.values if isinstance(one, str)]
                    inputs = data.name, sorted(part.values), files
                    name = f"{part.feature_type}-{kind}"
                    parts.append(stage_folder(parent, name, inputs))
                    tasks[parts[-1]] = functools.partial(_extract, part, data, parts[-1], self.jobs)
                label = system._replace(nets=()).label
                folders[system.parts, kind] = self._pasted(f"{label}-{kind}", parts, tasks)
        run_stages("Features", tasks)
        return folders

    def _tandem_features(
        self, systems: Mapping[str, System], stored: Stored, aligners: Mapping[str, Path]
    ) -> dict[Key, Features]:
        """Train and apply the nets, and return the features of the systems that have nets.

        `aligners` maps each kind of training to the model whose alignments are the nets' targets.
        """
        training, deriving, parent = Tasks(), Tasks(), self.work / "features"

        def net_features(net: Net, kind: str, data_set: str) -> Path:
            data, dynamics = stored[net.inputs.parts, kind], net.inputs.dynamics
            label, classes = net.options.architecture, aligners[kind] / f"{net.targets}.ark"
            settings = data, classes, net.options, dynamics
            model = stage_folder(
                self.work / "nets",
                f"{label}-{kind}",
                data.name,
                aligners[kind].name,
                net.targets,
                net.options,
                dynamics,
            )
            training[model] = functools.partial(train_net, *settings, model)
            source = stored[net.inputs.parts, data_set]
            folder = stage_folder(parent, f"{label}-{data_set}", model.name, source.name, net.dim)
            deriving[folder] = functools.partial(
                apply_net, model, source, dynamics, net.dim, folder
            )
            return folder

        def system_features(system: System, kind: str, data_set: str) -> Path:
            parts = [net_features(net, kind, data_set) for net in system.nets]
            if system.parts:
                source = stored[system.parts, data_set]
                front = stage_folder(parent, f"deltas-{data_set}", source.name, system.dynamics)
                deriving[front] = functools.partial(write_prepared, source, system.dynamics, front)
                parts.insert(0, front)
            return self._pasted(f"{system.label}-{data_set}", parts, deriving)

        features = {
            (name, kind): Features(
                system_features(system, kind, kind), system_features(system, kind, "test")
            )
            for name, system in systems.items()
            for kind in aligners
            if system.nets
        }
        run_stages("Nets", training, self.jobs)
        run_stages("Tandem features", deriving)
        return features

    def _pasted(self, label: str, parts: list[Path], tasks: Tasks) -> Path:
        """Return the folder for `parts` pasted side by side, adding the task to `tasks`."""
        if len(parts) == 1:
            return parts[0]
        names = [part.name for part in parts]
        folder = stage_folder(self.work / "features", label, names)
        tasks[folder] = functools.partial(write_derived, parts[0], folder, pasted(parts))
        return folder


def _extract(part: Part, source: Path, data: Path, jobs: int) -> None:
    copy_lists(source, data)
    plan = make_plan(part.feature_type, dict(part.values), jobs, data, data / "log", data / "data")
    run_jobs(plan)
    publish(plan)


def _data_state(data: Path, conditions: Sequence[Condition]) -> object:
    sources = read_sources(data)
    files = [audio_state(source.audio or "") for source in sources]
    speakers = read_speakers(data, [source.key for source in sources])
    added = [(one, audio_state(one.noise), audio_state(one.room)) for one in conditions]
    return sources, files, speakers, read_transcripts(data / "text"), added
