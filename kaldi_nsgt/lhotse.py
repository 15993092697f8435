"""For lhotse: `enhanced` cuts, and extractors such as `Nsgt` with `NsgtConfig` for each type.

Importing this module registers them, which lhotse needs before it reads their manifests.

A config takes its type's options in Kaldi's units, so `frame_shift` is in ms. An extractor's
`extract` takes one channel of samples at ±1 and their rate in Hz. It returns float32 features of
shape (frames, dimensions), with one frame for each shift, as lhotse expects.

Examples
--------
One second of a 200 Hz tone gives 100 frames. The second column of `F0` is in Hz:

>>> import numpy as np
>>> from kaldi_nsgt.lhotse import F0, Nsgt, NsgtConfig
>>> time = np.arange(16000) / 16000
>>> tone = sum(0.1 / j * np.cos(2 * np.pi * 200 * j * time) for j in range(1, 11))
>>> Nsgt(NsgtConfig(num_ceps=20)).extract(tone, 16000).shape
(100, 20)
>>> print(f"{F0().extract(tone, 16000)[50, 1]:.0f} Hz")
200 Hz
"""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import torch
from lhotse.augmentation import AudioTransform
from lhotse.cut import Cut, MixedCut, PaddingCut
from lhotse.features.base import FeatureExtractor, register_extractor
from lhotse.serialization import save_to_yaml
from lhotse.utils import compute_num_frames_from_samples, fastcopy

from kaldi_nsgt.dsp.arrays import Floats
from kaldi_nsgt.enhancement.api import enhance
from kaldi_nsgt.enhancement.options import EnhancerOptions
from kaldi_nsgt.errors import FlagsAsKeywords, InputError, OptionError, with_keywords
from kaldi_nsgt.features.registry import NAMES, front_end
from kaldi_nsgt.features.shared.frontend import FrontEndOptions
from kaldi_nsgt.features.shared.presets import after_edit
from kaldi_nsgt.lhotse_mixing import LogPowerMixing, NonOverlappingMixing
from kaldi_nsgt.options import ineffective
from kaldi_nsgt.pipeline.frames import FrameOptions
from kaldi_nsgt.pipeline.samples import int16_scale

_FORMAT_VERSION = 1
_DEFAULTS = {"sample_frequency": None, "snip_edges": False}  # where lhotse differs from Kaldi
_SAVED_PRESET = "saved_with_preset"  # a YAML key that reveals a later edit of `preset`
_USUAL_RATES = (16000, 8000, 48000)


class _Config:
    """The base of the generated dataclasses, whose fields are a front end's options."""

    feature_type: ClassVar[str]
    sample_frequency: float | None
    frame_shift: float
    snip_edges: bool

    def __post_init__(self) -> None:
        for name, value in self._checked_options().values().items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, value)  # as a plain value, which YAML can hold

    def _checked_options(self) -> FrontEndOptions:
        """Validate the options. With no sample rate set, they must work at one usual rate."""
        errors = []
        for rate in _USUAL_RATES:
            try:
                options = self.options(rate)
            except OptionError as error:
                errors.append(error)
                continue
            if options.frames.snip_edges:
                raise OptionError("lhotse needs the frame count of snip_edges=False")
            return options
        raise errors[0]

    def _values(self) -> Mapping[str, Any]:
        return vars(self)

    def options(self, sampling_rate: float) -> FrontEndOptions:
        rate = sampling_rate if self.sample_frequency is None else self.sample_frequency
        values = {**self._values(), "sample_frequency": rate}
        with FlagsAsKeywords():
            return front_end(self.feature_type).options.of(values)

    def to_dict(self) -> dict[str, Any]:
        return {**self._values(), "format_version": _FORMAT_VERSION}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "_Config":
        values = dict(data)
        if (version := values.pop("format_version", 1)) != _FORMAT_VERSION:
            raise OptionError(f"this config has format version {version}; upgrade kaldi_nsgt")
        saved_preset = values.pop(_SAVED_PRESET, None)
        return cls(**cls._from_file(values, saved_preset))

    @classmethod
    def _from_file(cls, values: dict[str, Any], saved_preset: str | None) -> dict[str, Any]:
        options = front_end(cls.feature_type).options
        options.refuse_unknown(values)
        has_presets = "preset" in options.declared()
        return after_edit(values, saved_preset, options.declared()) if has_presets else values


class _Extractor(NonOverlappingMixing, FeatureExtractor):  # type: ignore[misc]
    name: str
    config: _Config
    # These are class attributes, so that a pickle that lacks them still loads.
    _device: Any = "cpu"
    _rates: tuple[float, ...] = ()  # the sample rates seen so far

    def __init__(self, config: _Config | None = None) -> None:
        super().__init__(config)
        if not isinstance(self.config, self.config_type):
            raise OptionError(f"{type(self).__name__} takes a {self.config_type.__name__}")
        # lhotse looks up `mix` by the name stored with the features, so features that can be mixed
        # need a name of their own.
        if is_log_power := front_end(self.config.feature_type).is_log_power:
            options = self.config._checked_options()
            is_masked = options.enhancement.enhance or options.enhancement.mask
            mixable = is_log_power(options) and not (options.frames.subtract_mean or is_masked)
            self.name = _registered_name(self.config.feature_type) + "-bands" * mixable

    @property
    def frame_shift(self) -> float:
        if self.config.sample_frequency is None:
            return self.config.frame_shift / 1000
        return self.config.options(self.config.sample_frequency).frames.shift_seconds

    @property
    def device(self) -> Any:
        return self._device

    def to(self, device: Any) -> Self:
        """Set the device of the returned tensors. Features are always computed on the CPU."""
        torch.empty(0, device=device)  # a missing device fails here, not at the first cut
        self._device = device
        return self

    def to_yaml(self, path: Any) -> None:
        values = self.to_dict()
        if "preset" in values:
            values[_SAVED_PRESET] = values["preset"]
        save_to_yaml(values, path)

    def feature_dim(self, sampling_rate: int) -> int:
        options = self.config.options(sampling_rate)
        return front_end(self.config.feature_type).dimension(options)

    def extract(self, samples: Any, sampling_rate: int) -> Any:
        """Return (frames, dimensions) for one channel at ±1, as a tensor if given a tensor."""
        if isinstance(samples, torch.Tensor):
            return torch.from_numpy(self.extract(_to_numpy(samples), sampling_rate)).to(self.device)
        options = self.config.options(sampling_rate)
        self._check_shift(options.frames)
        self._warn_of_mixed_rates(options.frames.sample_frequency)
        with FlagsAsKeywords():
            scaled = int16_scale(samples)
            features = front_end(self.config.feature_type)(scaled, sampling_rate, options)
        if not self._has_whole_shift(sampling_rate):
            return features  # lhotse's count would drift, since it rounds the shift
        # After resampling, rounding can leave the count one frame from lhotse's.
        frames = compute_num_frames_from_samples(len(scaled), self.frame_shift, sampling_rate)
        return features[np.minimum(np.arange(frames), len(features) - 1)]

    def extract_batch(self, samples: Any, sampling_rate: int, lengths: Any = None) -> Any:
        """Extract each row without its padding, which would change the F0, dither and means."""
        is_list = isinstance(samples, list | tuple)
        rows = list(samples) if is_list or samples.ndim > 1 else [samples]
        if lengths is not None:
            rows = [row[..., : int(size)] for row, size in zip(rows, lengths, strict=True)]
        features = [self.extract(row, sampling_rate) for row in rows]
        stack: Callable[[Any], Any] = np.stack
        if any(isinstance(row, torch.Tensor) for row in rows):
            features = [torch.as_tensor(one, device=self.device) for one in features]
            stack = torch.stack
        if len(features) == 1:
            # Given `lengths`, lhotse takes the first item of the result, so it must stay a batch.
            return features if is_list or lengths is not None else features[0]
        return stack(features) if len({one.shape for one in features}) == 1 else features

    def extract_from_samples_and_store(
        self, samples: Any, storage: Any, sampling_rate: int, *more: Any, **keywords: Any
    ) -> Any:
        self._check_storable(sampling_rate)
        return super().extract_from_samples_and_store(
            samples, storage, sampling_rate, *more, **keywords
        )

    def extract_from_recording_and_store(self, recording: Any, *more: Any, **keywords: Any) -> Any:
        self._check_storable(recording.sampling_rate)
        return super().extract_from_recording_and_store(recording, *more, **keywords)

    def _has_whole_shift(self, rate: float) -> bool:
        return round(self.frame_shift * rate, 9).is_integer()

    def _check_storable(self, rate: float) -> None:
        """Refuse a shift that lhotse's manifest check would reject without naming a fix."""
        target = self.config.options(rate).frames.sample_frequency
        if (self.config.sample_frequency or target != rate) and not self._has_whole_shift(rate):
            raise OptionError(
                "lhotse stores features only if their shift is whole samples of the cut, and "
                f"{1000 * self.frame_shift:g} ms at {rate:g} Hz is not; use "
                f"cuts.resample({target:g})"
            )

    def _check_shift(self, options: FrameOptions) -> None:
        """Refuse a `frame_shift` that is not a whole number of samples at the features' rate.

        A config with `sample_frequency` always passes, since `frame_shift` is then the true shift.
        """
        rate = options.sample_frequency
        if (hop := round(self.frame_shift * rate, 9)) != options.shift_samples:
            raise OptionError(
                f"lhotse needs a shift of whole samples, and {1000 * self.frame_shift:g} ms at "
                f"{rate:g} Hz is {hop:g}; resample the cuts, or set sample_frequency={rate:g} in "
                f"the config for a shift of {1000 * options.shift_seconds:.4f} ms"
            )

    def _warn_of_mixed_rates(self, rate: float) -> None:
        if rate in self._rates:
            return
        earlier, self._rates = self._rates, (*self._rates, rate)
        if earlier and self.config.sample_frequency is None:
            warnings.warn(
                f"this extractor got audio at {earlier[0]:g} Hz and at {rate:g} Hz, whose features "
                "cannot be compared; resample the cuts to one rate, or set sample_frequency="
                f"{min(self._rates):g} and allow_downsample=True in the config",
                stacklevel=3,
            )


def _to_numpy(samples: Any) -> Any:
    """Convert a tensor on any device. Narrow floats become float32, as numpy lacks most of them."""
    samples = samples.detach().cpu()
    is_narrow = samples.is_floating_point() and samples.element_size() < 4
    return (samples.float() if is_narrow else samples).numpy(force=True)


def _registered_name(feature_type: str) -> str:
    is_taken = feature_type in ("mfcc", "fbank")  # lhotse's own extractors have these names
    return f"kaldi-nsgt-{feature_type}" if is_taken else feature_type


def _with_implied_values(init: Callable[..., None], feature_type: str) -> Callable[..., None]:
    """Wrap a config's `__init__` so that it applies presets and warns of ineffective options.

    A preset fills in only the options that were not given, and only `__init__` sees which those
    are.
    """

    @functools.wraps(init)
    def completed_init(self: _Config, **values: Any) -> None:
        options = front_end(feature_type).options
        with FlagsAsKeywords():
            init(self, **options.completed(values))
        for message in ineffective([options], values):
            warnings.warn(with_keywords(message), stacklevel=2)

    return completed_init


def _define_classes(feature_type: str) -> list[type]:
    """Create a type's config and extractor, and a "-bands" extractor if it can give log powers."""
    declared = front_end(feature_type).options.declared()
    fields = [
        (name, type(option.default), dataclasses.field(default=_DEFAULTS.get(name, option.default)))
        for name, option in declared.items()
    ]
    title, module = feature_type.capitalize(), {"__module__": __name__}
    namespace = {"feature_type": feature_type}
    config = dataclasses.make_dataclass(
        f"{title}Config", fields, bases=(_Config,), namespace=namespace, frozen=True, kw_only=True
    )
    config.__init__ = _with_implied_values(config.__init__, feature_type)  # type: ignore[misc]
    config.__module__ = __name__  # so that worker processes can unpickle it
    name, summary = _registered_name(feature_type), front_end(feature_type).summary
    members = {"name": name, "config_type": config, "__doc__": f"{summary}.", **module}
    extractor = register_extractor(type(title, (_Extractor,), members))
    if not front_end(feature_type).is_log_power:
        return [config, extractor]

    def init(self: _Extractor, settings: _Config | None = None) -> None:
        extractor.__init__(
            self, settings or config(**{"num_ceps": 0} if "num_ceps" in declared else {})
        )

    members = {"name": f"{name}-bands", "__init__": init, **module}
    bands = register_extractor(type(f"_{title}Bands", (LogPowerMixing, extractor), members))
    return [config, extractor, bands]


@dataclasses.dataclass(frozen=True, init=False)
class JoinedConfig(_Config):
    """Several types side by side, as in JoinedConfig("fbank + pitch", num_mel_bins=80)."""

    types: str
    values: dict[str, Any]

    def __init__(self, types: str = "fbank + pitch", **values: Any) -> None:
        with FlagsAsKeywords():
            chosen = front_end(types)
            chosen.options.refuse_unknown(values)
        declared = chosen.options.declared()
        values = {n: None if v is None else declared[n].checked(v) for n, v in values.items()}
        object.__setattr__(self, "types", types)
        object.__setattr__(self, "values", {**_DEFAULTS, **values})
        self._checked_options()
        for message in ineffective([chosen.options], values):
            warnings.warn(with_keywords(message), stacklevel=2)

    def __getattr__(self, name: str) -> Any:
        """Supply the attributes that `_Config` and `_Extractor` expect as dataclass fields."""
        if name == "feature_type":
            return self.types
        if name in FrameOptions.declared():
            return self.values.get(name, FrameOptions.declared()[name].default)
        raise AttributeError(name)

    def _values(self) -> Mapping[str, Any]:
        return self.values

    def to_dict(self) -> dict[str, Any]:
        return {"types": self.types, **super().to_dict()}

    @classmethod
    def _from_file(cls, values: dict[str, Any], saved_preset: str | None) -> dict[str, Any]:
        """Change nothing: the file lists only the given options, and `__init__` checks them."""
        return values


@register_extractor
class Joined(_Extractor):
    """Several types side by side, from one reading of the audio and one search for F0."""

    name = "kaldi-nsgt-joined"
    config_type = JoinedConfig


def enhanced(cuts: Any, **options: Any) -> Any:
    """Return the same cuts, with audio that is enhanced when it is loaded.

    Parameters
    ----------
    cuts : lhotse.CutSet or lhotse.cut.Cut
        Cuts with recordings at 8000 Hz or more. They are not modified.
    **options
        `max_attenuation` in dB, `mask` and `online`, as for `kaldi_nsgt.enhance`.

    Returns
    -------
    cuts : lhotse.CutSet or lhotse.cut.Cut
        Cuts whose `load_audio` gives enhanced samples of shape (channels, N). A lazy `CutSet` stays
        lazy. Stored features are dropped, because they were computed from the raw audio.

    Raises
    ------
    ValueError
        For an unknown or impossible option, or a cut without a recording.

    Examples
    --------
    A cut of white noise loads quieter by `max_attenuation`:

    >>> import io
    >>> import lhotse, numpy as np, soundfile
    >>> from kaldi_nsgt.lhotse import enhanced
    >>> noise, wav = np.random.default_rng(0).normal(0, 0.01, 32000), io.BytesIO()
    >>> soundfile.write(wav, noise, 16000, format="WAV")
    >>> cut = lhotse.Recording.from_bytes(wav.getvalue(), "noise").to_cut()
    >>> audio = enhanced(cut, max_attenuation=6).load_audio()
    >>> print(f"{20 * np.log10(audio.std() / noise.std()):.0f} dB")
    -6 dB
    """
    with FlagsAsKeywords():
        values = EnhancerOptions.of(options).values()
    change = functools.partial(_enhanced_cut, values=values)
    return change(cuts) if isinstance(cuts, Cut) else cuts.map(change)


def _enhanced_cut(cut: Any, values: dict[str, Any]) -> Any:
    if not cut.has_recording:
        raise InputError(f"cut {cut.id} has no recording to enhance")
    cut = cut.drop_features() if cut.has_features else cut
    if isinstance(cut, PaddingCut):
        return cut
    transform = KaldiNsgtEnhancer(cut.sampling_rate, values)
    if not isinstance(cut, MixedCut):
        transforms = [*(cut.recording.transforms or ()), transform]
        return fastcopy(cut, recording=fastcopy(cut.recording, transforms=transforms))
    if cut.transforms or sum(not isinstance(one.cut, PaddingCut) for one in cut.tracks) > 1:
        return fastcopy(cut, transforms=[*(cut.transforms or ()), transform])
    # The mix is just one padded cut. Put the transform on its recording, because lhotse drops the
    # transforms of a mix when it truncates or resamples it.
    tracks = [fastcopy(one, cut=_enhanced_cut(one.cut, values)) for one in cut.tracks]
    return fastcopy(cut, tracks=tracks)


@dataclasses.dataclass
class KaldiNsgtEnhancer(AudioTransform):  # type: ignore[misc]
    """The audio transform that `enhanced` adds to a cut. Manifests store its name and fields."""

    # Stored because lhotse passes `__call__` the final rate, which a later transform may change.
    sampling_rate: int
    options: dict[str, Any]
    format_version: int = _FORMAT_VERSION

    def __post_init__(self) -> None:
        if (version := self.format_version) != _FORMAT_VERSION:
            raise OptionError(f"these cuts have format version {version}; upgrade kaldi_nsgt")

    def __call__(self, samples: Floats, sampling_rate: int) -> Floats:
        return np.stack([enhance(row, self.sampling_rate, **self.options) for row in samples])

    def reverse_timestamps(self, offset: float, duration: Any, sampling_rate: int) -> Any:
        return offset, duration


_CLASSES = {defined.__name__: defined for name in NAMES for defined in _define_classes(name)}
globals().update(_CLASSES)
__all__ = ["Joined", "JoinedConfig", "enhanced"]
__all__ += [name for name in _CLASSES if not name.startswith("_")]
