"""Descriptions of a front end's columns, for the code that labels, mixes or plots them."""

from typing import Any, Literal, NamedTuple

HtkKind = Literal["MFCC_E", "MFCC_0", "FBANK", "USER"]


class Panel(NamedTuple):
    """One panel of a type's plot. It shows columns of the features before their DCT.

    The scale "spectra" shows the output of `analyse` instead. "deviations" and "frequencies" are
    drawn with each column's mean subtracted, and "frequencies" are also drawn over the spectrogram.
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
    """Return one panel a title, for features that consist of equally wide groups of columns."""
    width = dimension // len(titles)
    return [
        Panel(title, "deviations", slice(number * width, (number + 1) * width))
        for number, title in enumerate(titles)
    ]


def mel_cepstra_kind(options: Any) -> HtkKind:
    """Return the HTK parameter kind as compute-mfcc-feats would label these features.

    `options` must have the groups `cepstra` and `compression`.
    """
    if options.cepstra.num_ceps:
        return "MFCC_E" if options.cepstra.use_energy else "MFCC_0"
    return "USER" if options.compression.power_law else "FBANK"


def starts_with_energy(options: Any) -> bool:
    """Return whether column 0 is the log energy. `options` must have the group `cepstra`."""
    own = options.cepstra
    return bool(own.num_ceps and own.use_energy and not own.htk_compat)
