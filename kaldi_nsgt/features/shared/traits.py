"""What a front end's columns are, for those who label, mix or draw them."""

from typing import Any, Literal, NamedTuple

HtkKind = Literal["MFCC_E", "MFCC_0", "FBANK", "USER"]


class Panel(NamedTuple):
    """A part of a type's picture. It shows columns of the features before their DCT.

    Only "spectra" are taken from `analyse` instead. "deviations" are drawn less each column's
    mean, and so are "frequencies", which also go onto the spectrogram.
    """

    title: str
    scale: Literal[
        "spectra", "log power", "log magnitudes", "roots", "deviations", "frequencies", "phases"
    ]
    columns: slice = slice(None)
    row_name: str = "band"


def log_bands(name: str, of_magnitudes: bool = False) -> list[Panel]:
    return [Panel(f"Log bands of {name}", "log magnitudes" if of_magnitudes else "log power")]


def side_by_side(titles: list[str], dimension: int) -> list[Panel]:
    """For features that are several groups of columns, of equal width."""
    width = dimension // len(titles)
    return [
        Panel(title, "deviations", slice(number * width, (number + 1) * width))
        for number, title in enumerate(titles)
    ]


def mel_cepstra_kind(options: Any) -> HtkKind:
    """As compute-mfcc-feats labels them. `options` has the groups `cepstra` and `compression`."""
    if options.cepstra.num_ceps:
        return "MFCC_E" if options.cepstra.use_energy else "MFCC_0"
    return "USER" if options.compression.power_law else "FBANK"


def starts_with_energy(options: Any) -> bool:
    """`options` has the group `cepstra`."""
    own = options.cepstra
    return bool(own.num_ceps and own.use_energy and not own.htk_compat)
