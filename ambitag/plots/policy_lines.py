"""One policy's line, with its band of confidence."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ambitag.confidence import Interval
from ambitag.plots import palette

SERIES_COLOURS = (
    palette.VERMILION,
    palette.BLUE,
    palette.GREEN,
    palette.PURPLE,
    palette.ORANGE,
    palette.SKY_BLUE,
    palette.GREY,
)
"""For lines that are no named policy's."""

# Good policies lie on top of one another, so each has an open marker of its own.
_MARKERS = dict(zip(palette.POLICY_COLOURS, "o^v<sP>Dx", strict=False))
_MOST_MARKERS = 40


def policy_style(policy: str, place: int = 0) -> dict[str, Any]:
    """Keywords for `plot`. A saved policy is dashed, in the colour of its `place` in the list."""
    if policy not in palette.POLICY_COLOURS:
        return {"color": SERIES_COLOURS[place % len(SERIES_COLOURS)], "ls": "--", "marker": "*"}
    style = {"color": palette.POLICY_COLOURS[policy], "marker": _MARKERS.get(policy, ".")}
    return style | ({"markersize": 8.5, "linewidth": 2.2} if policy == "lp" else {})


def draw_line(
    axes: Axes,
    x: ArrayLike,
    values: Sequence[float | None],
    intervals: Sequence[Interval | None] = (),
    **style: Any,
) -> None:
    """A value or an interval that is None leaves a gap."""
    if len(values) > _MOST_MARKERS:
        style["marker"] = ""
    axes.plot(x, np.array(values, float), fillstyle="none", **style)
    if any(intervals):
        low, high = np.array([each or (None, None) for each in intervals], float).T
        if len(values) == 1 or style.get("ls") == "":
            axes.vlines(x, low, high, color=style["color"])
        else:
            axes.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
