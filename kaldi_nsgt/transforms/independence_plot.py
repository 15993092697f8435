"""Figure 3 of Garau and Renals (2008), with intervals, the shuffled control and differences."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from kaldi_nsgt.dsp.arrays import Doubles
from kaldi_nsgt.transforms.independence import CONFIDENCE, Difference, Independence

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_MAGNIFIED = 12
_MARKERS = "os^vDx+"


def draw_curves(
    measures: Mapping[str, Independence], differences: Mapping[str, Difference]
) -> "Figure":
    """Draw the curves. Each of `differences` is a measure minus the first of `measures`."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    panels = 3 if differences else 2
    figure = Figure(figsize=(4.6 * panels, 4.6), dpi=110, layout="constrained")
    axes = figure.subplots(1, panels)
    labels = [label.encode(errors="replace").decode() for label in measures]
    lines = []
    for index, (label, measured) in enumerate(measures.items()):
        for axis, limit in ((axes[0], None), (axes[1], _MAGNIFIED)):
            line = _draw_band(axis, index, measured.curve[:limit], measured.interval)
            if measured.shuffled is not None:
                control = measured.shuffled[:limit]
                axis.plot(np.arange(len(control)) + 1, control, "--", c=f"C{index}", linewidth=1)
        lines.append(line)
        if label in differences:
            _draw_band(axes[2], index, *differences[label])
    axes[0].set(title="All dimensions", ylabel="trace measure")
    axes[1].set(title=f"The first {_MAGNIFIED}", ylabel="trace measure")
    if differences:
        axes[2].axhline(0, color="C0", linewidth=1)
        axes[2].set_title(f"Difference from {labels[0]}", parse_math=False)
    for axis in axes:
        axis.set(xlabel="feature dimensions")
        axis.locator_params(axis="x", integer=True)
        axis.grid(alpha=0.3)
    names = [*labels, f"{CONFIDENCE:.0%} interval", "utterances shuffled among speakers"]
    legend = figure.legend(
        [*lines, Patch(color="grey", alpha=0.3), Line2D([], [], color="grey", linestyle="--")],
        ["-"] * len(names),  # before 3.10, matplotlib drops a name that begins with _
        loc="outside lower center",
        ncols=2 * panels,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
    return figure


def _draw_band(axis: "Axes", index: int, curve: Doubles, interval: Doubles | None) -> "Line2D":
    dimensions, colour = np.arange(len(curve)) + 1, f"C{index}"
    if interval is not None:
        low, high = interval[: len(curve)].T
        axis.fill_between(dimensions, low, high, color=colour, alpha=0.15, linewidth=0)
    marker = _MARKERS[index % len(_MARKERS)]
    return axis.plot(dimensions, curve, color=colour, marker=marker, markersize=3, linewidth=1)[0]
