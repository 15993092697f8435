"""Figure 3 of Garau and Renals (2008): the trace measure over all dimensions, and over 12."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAGNIFIED = 12
_MARKERS = "os^vDx+"


def draw_curves(curves: Mapping[str, Sequence[float]]) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.2), dpi=110, layout="constrained")
    whole, start = figure.subplots(1, 2)
    for axis, limit in ((whole, None), (start, _MAGNIFIED)):
        for index, curve in enumerate(curves.values()):
            shown, marker = curve[:limit], _MARKERS[index % len(_MARKERS)]
            axis.plot(range(1, len(shown) + 1), shown, marker=marker, markersize=3, linewidth=1)
        title = f"The first {limit}" if limit else "All dimensions"
        axis.set(title=title, xlabel="feature dimensions", ylabel="trace measure")
        axis.locator_params(axis="x", integer=True)
        axis.grid(alpha=0.3)
    labels = [label.encode(errors="replace").decode() for label in curves]
    for text in whole.legend(whole.lines, labels, loc="lower right").get_texts():
        text.set_parse_math(False)
    return figure
