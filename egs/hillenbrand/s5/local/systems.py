"""Which features are tried, and under which conditions."""

from typing import NamedTuple

FOLDS, GROUP_FOLDS = 5, 3
GROUPS = {"men": "m", "women": "w", "children": "bg"}  # by the first letter of a speaker
EVERYONE = {"all": "mwbg"}
SNRS = (None, 20, 0)  # of white noise, in dB
BANDWIDTHS = (40, 60, 80, 100, 120)


class System(NamedTuple):
    features: str  # stft, nsgt, mfcc, phase, centred, circle, mfcc+phase or mfcc+centred
    bandwidth: int = 60
    updates: int = 0
    snr: int | None = None
    by_group: bool = False  # a classifier for each of GROUPS
    central: bool = False  # trained only on the frames around each midpoint

    @property
    def name(self) -> str:
        noise = "clean" if self.snr is None else f"{self.snr}dB"
        speakers = "groups" if self.by_group else "central" if self.central else "all"
        return f"{speakers}_{noise}_{self.features}_{self.bandwidth}Hz_{self.updates}"


POOLED = {
    "MFCC": System("mfcc"),
    "log STFT": System("stft"),
    "log NSGT": System("nsgt"),
    "phase as in the paper": System("phase"),
    "phase as in the paper, filter update": System("phase", updates=1),
    "centred phase": System("centred"),
    "centred phase, filter update": System("centred", updates=1),
    "centred phase as cosine and sine": System("circle"),
    "MFCC + DCT of the paper's phase": System("mfcc+phase"),
    "MFCC + DCT of the centred phase": System("mfcc+centred"),
}


def group_row(features: str, snr: int | None) -> dict[str, System]:
    """A row of tables 1 and 2, by its column's heading."""
    systems = {f"{hertz} Hz": System(features, hertz) for hertz in BANDWIDTHS}
    systems |= {"log STFT": System("stft"), "MFCC": System("mfcc")}
    return {label: one._replace(snr=snr, by_group=True) for label, one in systems.items()}


GROUP_TABLES = {
    "phase": "Table 1: the phase as in the paper",
    "centred": "Table 1: the centred phase",
    "nsgt": "Table 2: log NSGT",
}
SETS = {
    "quick": [System("centred", central=True)],
    "pooled": [one._replace(central=only) for one in POOLED.values() for only in (False, True)],
    "groups": [one for snr in SNRS for x in GROUP_TABLES for one in group_row(x, snr).values()],
}
