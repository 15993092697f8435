"""The options of mask training, in their own module so that --help needs no torch."""

from dataclasses import dataclass

from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.options import Options, option
from kaldi_nsgt.transforms.net_training import NetTrainingOptions


@dataclass(frozen=True)
class MixtureOptions(Options):
    min_snr: float = option(-3.0, "Lowest signal-to-noise ratio of a mixture, in dB", (-30, 60))
    max_snr: float = option(22.0, "Highest signal-to-noise ratio, in dB", (-30, 60))
    room_share: float = option(0.4, "Share of the mixtures that are heard in a room", (0, 1))
    narrowband_share: float = option(
        0.15, "Share of the mixtures of wideband speech that are brought down to 8 kHz", (0, 1)
    )
    varied: bool = option(
        False,
        "Add short utterances, unusual voices, changes of level, gates, clipping and codecs, and "
        "guard clean speech. It is always on in adapting a model that was trained with it",
    )

    def check(self) -> None:
        if self.min_snr > self.max_snr:
            raise OptionError(f"--min-snr={self.min_snr:g} is above --max-snr={self.max_snr:g}")


@dataclass(frozen=True, kw_only=True)
class MaskTrainingOptions(NetTrainingOptions):
    mixtures: MixtureOptions
    hours: float = option(20.0, "Hours of mixtures to train on", (0.001, 1e6))
    start_from: str = option(
        "enhanced",
        "Model to adapt: 'enhanced' or 'enhanced2', which ship, a file, or 'random' for a new net",
    )
    added_layers: int = option(0, "Layers to add to that net. They add no delay", (0, 32))
    learning_rate: float = option(
        0.0,
        "Peak learning rate; 0 for 0.008 with a new net, and 0.002 to adapt",
        (0, 1),
    )
    class_weight: float = option(
        0.07,
        "Weight in the loss of telling classes of sounds apart; 0 for the closest spectrum",
        (0, 100),
    )
    pitch_inputs: bool = option(
        True, "Let the net learn from F0 and the harmonics' filters, which nsgt gives it"
    )
    bfloat16: bool = option(
        False, "Train in 16-bit arithmetic: faster on processors that have it, and slow on others"
    )

    @property
    def is_new(self) -> bool:
        return self.start_from == "random"

    @property
    def peak_rate(self) -> float:
        return self.learning_rate or (0.008 if self.is_new else 0.002)
