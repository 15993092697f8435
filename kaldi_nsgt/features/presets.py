"""--preset: other defaults under one name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kaldi_nsgt.errors import OptionError
from kaldi_nsgt.options import Options, Value, option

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
}


@dataclass(frozen=True)
class PresetOptions(Options):
    preset: str = option("none", "Other defaults, which given options override", None, (*_PRESETS,))

    def check(self) -> None:
        super().check()
        declared, changed = self.declared(), self.completed({"preset": self.preset})
        del changed["preset"]
        if changed and all(getattr(self, name) == declared[name].default for name in changed):
            flags = ", ".join(declared[name].flag for name in changed)
            raise OptionError(
                f"--preset={self.preset} would change nothing, because the plain defaults of "
                f"{flags} are given too; leave those out"
            )

    @classmethod
    def completed(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        preset = _PRESETS.get(str(values.get("preset")), {})  # a wrong name is refused later
        return {**{name: preset[name] for name in preset if name in cls.declared()}, **values}
