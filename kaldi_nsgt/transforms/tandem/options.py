"""The options of tandem nets, in their own module so that --help needs no torch."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.options import Options, Value, option
from kaldi_nsgt.transforms.dynamics import DynamicsOptions
from kaldi_nsgt.transforms.net_training import NetTrainingOptions

ARCHITECTURES = ("mlp", "hats", "ipp", "lthp", "s-lthp")
_MLP_WINDOW, _BAND_WINDOW = 9, 51
_MLP_UNITS, _MERGER_UNITS = 256, 128


@dataclass(frozen=True)
class InputLayout(Options):
    """How features reach the first layer. The model file keeps these."""

    architecture: str = option("mlp", "Kind of net", choices=ARCHITECTURES)
    window: int = option(0, "Input context in frames; 0 for 9 (mlp) or 51 (band nets)", (0, 1001))
    phase_steps: bool = option(
        True,
        "Give band nets each phase's change from the frame before; the paper does not. "
        "Frequencies are recognised, and given as they are",
    )

    def check(self) -> None:
        super().check()
        if self.width % 2 == 0:
            raise OptionError(f"--window must be odd, so that it has a centre; not {self.window}")

    @property
    def has_bands(self) -> bool:
        return self.architecture != "mlp"

    @property
    def width(self) -> int:
        return self.window or (_BAND_WINDOW if self.has_bands else _MLP_WINDOW)

    def dynamics(self, values: Mapping[str, Value]) -> DynamicsOptions:
        """Return the normalisation and deltas for a data directory. Band nets get no deltas."""
        if not self.has_bands:
            return DynamicsOptions.picked_from(values)
        if values.get("delta_order"):
            raise OptionError(f"{self.architecture} takes no deltas; drop --delta-order")
        return DynamicsOptions.picked_from({**values, "delta_order": 0})


@dataclass(frozen=True)
class TrainingOptions(NetTrainingOptions, InputLayout):
    hidden_units: int = option(0, "Hidden units; 0 for 256 (mlp) or 128 (merger)", (0, 20000))
    band_units: int = option(12, "Hidden units of each band net", (1, 1000))
    fine_tune: bool = option(
        True, "Keep training the band nets along with the merger; the paper does not"
    )
    dropout: float = option(0.2, "Dropout rate of hidden units, and of whole band nets", (0, 0.9))
    learning_rate: float = option(0.003, "Initial learning rate of Adam", (1e-8, 1))
    max_epochs: int = option(40, "Maximum number of epochs in each stage of training", (1, 10000))

    @classmethod
    def without_effect(cls, values: Mapping[str, Any]) -> dict[str, str]:
        architecture = values["architecture"]
        names = {"mlp": ("phase_steps", "band_units", "fine_tune"), "hats": ("phase_steps",)}
        return dict.fromkeys(names.get(architecture, ()), f"with --architecture={architecture}")

    @property
    def hidden(self) -> int:
        return self.hidden_units or (_MERGER_UNITS if self.has_bands else _MLP_UNITS)


@dataclass(frozen=True)
class OutputOptions(Options):
    dim: int = option(26, "Dimensions to keep after the KLT; 0 gives the log posteriors", (0, 1e6))
