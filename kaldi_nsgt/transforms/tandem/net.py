"""A trained net, applied with numpy alone."""

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kaldi_nsgt.dsp.arrays import Floats, Integers
from kaldi_nsgt.errors import InputError
from kaldi_nsgt.io.streams import open_input
from kaldi_nsgt.io.tables.matrices import Matrix
from kaldi_nsgt.model_file import ModelFormat
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.labelled import naming_utterance
from kaldi_nsgt.transforms.tandem.inputs import tracks_of, windows_of
from kaldi_nsgt.transforms.tandem.options import InputLayout

_BLOCK_FRAMES = 256

_FORMAT = ModelFormat("tandem.json", 1, "a model from kaldi-nsgt train-tandem")


class Affine(NamedTuple):
    weights: Floats  # (inputs, outputs), or a stack of those
    bias: Floats

    def __call__(self, inputs: Floats) -> Floats:
        return inputs @ self.weights + self.bias


@dataclass(frozen=True)
class TandemNet:
    layout: InputLayout
    dimension: int  # of the features
    dynamics: DynamicsOptions | None  # None if it was trained on a table
    classes: Integers  # the label of each output
    mean: Floats  # (nets, 1, tracks)
    deviation: Floats
    layers: list[Affine]  # the stack of first layers, the merger if any, and the output
    klt: Affine

    def log_posteriors(self, features: Matrix) -> Floats:
        if len(features) == 0 or not np.isfinite(features).all():
            raise InputError("the features are empty or not finite")
        if features.shape[1] != self.dimension:
            raise InputError(
                f"the features have {features.shape[1]} dimensions, "
                f"not the {self.dimension} that the net was trained on"
            )
        tracks = (tracks_of(features, self.layout) - self.mean) / self.deviation
        windows = windows_of(tracks, self.layout.width)
        starts = range(0, len(features), _BLOCK_FRAMES)
        scores = np.concatenate([self._scores(windows[:, t : t + _BLOCK_FRAMES]) for t in starts])
        scores -= scores.max(axis=1, keepdims=True)
        return scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))

    def best_classes(self, features: Matrix) -> Integers:
        return self.classes[self.log_posteriors(features).argmax(axis=1)]

    def applied(
        self, utterances: Iterable[tuple[str, Matrix]], dim: int
    ) -> Iterator[tuple[str, Floats]]:
        """Yield the log posteriors' first `dim` principal components; for 0, the log posteriors."""
        for key, features in utterances:
            with naming_utterance(key):
                posteriors = self.log_posteriors(features)
            yield key, self.klt(posteriors)[:, :dim] if dim else posteriors

    def _scores(self, windows: Floats) -> Floats:
        first, *others = self.layers
        values = np.hstack(tuple(first(np.ascontiguousarray(windows))))
        for layer in others:
            values = layer(np.maximum(values, 0))
        return values

    def to_bytes(self) -> bytes:
        header = {
            "layout": dataclasses.replace(self.layout, window=self.layout.width).values(),
            "dimension": self.dimension,
            "dynamics": self.dynamics and self.dynamics.values(),
        }
        arrays = {"classes": self.classes, "mean": self.mean, "deviation": self.deviation}
        for name, layer in zip(_layer_names(self.layout), (*self.layers, self.klt), strict=True):
            arrays |= {f"{name}_weights": layer.weights, f"{name}_bias": layer.bias}
        return _FORMAT.to_bytes(header, arrays)  # type: ignore[arg-type]

    @classmethod
    def read(cls, rxfilename: str) -> "TandemNet":
        with open_input(rxfilename) as stream:
            header, arrays = _FORMAT.parse(stream.read(), rxfilename)
        try:
            layout = InputLayout.of(header["layout"])
            dynamics = header["dynamics"] and DynamicsOptions.of(header["dynamics"])
            *layers, klt = (
                Affine(arrays[f"{name}_weights"], arrays[f"{name}_bias"])
                for name in _layer_names(layout)
            )
            classes, mean, deviation = arrays["classes"], arrays["mean"], arrays["deviation"]
            net = cls(layout, header["dimension"], dynamics, classes, mean, deviation, layers, klt)
            with np.errstate(all="ignore"):  # one frame shows whether the parts fit together
                trial = klt(net.log_posteriors(np.zeros((1, net.dimension))))
            if trial.shape == (1, len(classes)) and np.isfinite(trial).all():
                return net
        except (KeyError, TypeError, ValueError):
            pass
        raise InputError(f"{rxfilename} holds an impossible net")


def _layer_names(layout: InputLayout) -> list[str]:
    return ["first", *["merger"] * layout.has_bands, "output", "klt"]
