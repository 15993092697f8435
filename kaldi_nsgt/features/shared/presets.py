"""--preset: named sets of alternative defaults."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.features.shared.masking import masks_spectrum
from kaldi_nsgt.options import Option, Options, Value, option, value_text

# Stored models depend on these values: a better set needs a new name.
_PRESETS: dict[str, dict[str, Value]] = {
    "none": {},
    "robust": {
        "preemphasis_coefficient": 0.0,
        "num_mel_bins": 32,
        "use_energy": False,
        "noise_suppression": 12.0,
        "trajectory_smoothing": 5.0,
        "power_law": 0.1,
        "fourier_blend": True,
        "f0_warp": 0.22,
    },
    "enhanced": {
        "mask": "enhanced",
        "allow_downsample": True,
        "preemphasis_coefficient": 0.0,
        "num_mel_bins": 32,
        "use_energy": False,
        "trajectory_smoothing": 5.0,
        "power_law": 0.05,
        "bandwidth": 50.0,
        "f0_gaps": "tracked",
        "fourier_blend": True,
        "fourier_share": 1.0,
        "f0_warp": 0.22,
    },
}
# Overriding these gives no warning, because recipes have good reason to: the number of bands for a
# neural model, the energy for VAD, and a mask of their own.
_FREELY_OVERRIDDEN = ("num_mel_bins", "use_energy", "mask")


@dataclass(frozen=True)
class PresetOptions(Options):
    preset: str = option("none", "Other defaults, which given options override", None, (*_PRESETS,))

    @classmethod
    def implied(cls, values: Mapping[str, Any], declared: Mapping[str, Option]) -> dict[str, Any]:
        name = str(values.get("preset", "enhanced" if masks_spectrum(values) else "none"))
        if name == "enhanced" and values.get("enhance"):
            raise OptionError(
                "--preset=enhanced and --enhance=true would each apply the mask; leave one out"
            )
        preset = _PRESETS.get(name, {})  # a wrong name is refused later
        own = {key: value for key, value in preset.items() if key in declared}
        if own and all(key in values and values[key] == declared[key].default for key in own):
            flags = ", ".join(declared[key].flag for key in own)
            raise OptionError(
                f"--preset={name} would change nothing, because the plain defaults of {flags} are "
                "given too; leave those out"
            )
        return own if "preset" in values or not own else {**own, "preset": name}

    @classmethod
    def conflicts(cls, values: Mapping[str, Any], declared: Mapping[str, Option]) -> Iterator[str]:
        implied = cls.implied(values, declared)
        name = values.get("preset", implied.get("preset"))
        overriding = [
            f"{declared[key].flag}={value_text(values[key])} (in place of {value_text(value)})"
            for key, value in implied.items()
            if values.get(key, value) != value and key not in _FREELY_OVERRIDDEN
        ]
        if overriding:
            yield f"--preset={name} is overridden by {', '.join(overriding)}"
        if name != "none":
            return
        for other in _PRESETS:  # a config saved from a run with that preset has all its values
            own = cls.implied({"preset": other}, declared)
            if own and own.items() <= values.items():
                flags = ", ".join(declared[key].flag for key in own)
                yield f"--preset=none is overridden by {flags}, which have the values of {other}"


def after_edit(
    saved: Mapping[str, Any], saved_preset: str | None, declared: Mapping[str, Option]
) -> dict[str, Any]:
    """Return the values of a saved config, allowing for a `preset` that was edited afterwards.

    The file lists every option, which would override a new preset. So if the preset has changed,
    the values that merely came with `saved_preset` are left out.
    """
    values, name = dict(saved), saved.get("preset", "none")
    plain = {key: option.default for key, option in declared.items()}
    wanted = "enhanced" if name == "none" and masks_spectrum(values) else name
    own = [key for key in _PRESETS.get(wanted, ()) if key in declared and key != "mask"]
    # A preset or mask with only plain defaults is refused, so it cannot have been saved that way:
    # the user added it to a file that had none.
    if own and all(key in values and values[key] == plain[key] for key in own):
        saved_preset, values["preset"] = "none", wanted
    if saved_preset not in _PRESETS or saved_preset == values.get("preset", "none"):
        return values
    earlier, governed = plain | _PRESETS[saved_preset], set().union(*_PRESETS.values())
    return {k: v for k, v in values.items() if k not in governed or v != earlier[k]}
