"""A policy as a map of actions over the queue and the battery."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ambitag.plots.canvas import house_style, new_figure
from ambitag.plots.palette import ACTION_COLOURS
from controller.model.agent import PolicyTable
from controller.model.parameters import BUSY_CHANNEL, IDLE_CHANNEL, Action

_CHANNELS = {BUSY_CHANNEL: "channel busy", IDLE_CHANNEL: "channel idle"}
_STRIPES = 20
_FAINTEST_DOT = 0.005
_MOST_STRIPED_CELLS = 32

PolicyView = tuple[str, PolicyTable, NDArray[np.float64] | None]
"""A title, a table, and the share of slots spent in each state if that is to be shown."""


@house_style()
def policy_maps(views: Sequence[PolicyView]) -> Figure:
    """Two panels for each policy. A cell is split among the actions by their probabilities."""
    side = 3.7 if len(views) == 1 else 2.55
    figure = new_figure(2 * side * len(views), side + 0.55)
    panels = iter(figure.subplots(1, 2 * len(views)))
    dotted = False
    for title, table, shares in views:
        for channel, channel_name in _CHANNELS.items():
            axes = next(panels)
            _draw_actions(axes, table[channel])
            axes.set_title(f"{title}, {channel_name}")
            if shares is not None and shares.any() and _is_small(table[channel]):
                queue, battery = np.nonzero(shares[channel] > _FAINTEST_DOT * shares.max())
                area = (32 * side / max(table.shape[1:3])) ** 2
                sizes = area * shares[channel][queue, battery] / shares.max()
                axes.scatter(queue, battery, sizes, "white", edgecolor="#222222", lw=0.5, zorder=3)
                dotted = True
    keys: list[Patch | Line2D] = [
        Patch(color=ACTION_COLOURS[action], label=action.name.lower()) for action in Action
    ]
    if dotted:
        label = "area: share of slots spent there"
        keys.append(Line2D([], [], ls="", marker="o", mfc="white", mec="#222222", label=label))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def _is_small(chances: PolicyTable) -> bool:
    return max(chances.shape[:2]) <= _MOST_STRIPED_CELLS


def _draw_actions(axes: Axes, chances: PolicyTable) -> None:
    queues, batteries = chances.shape[:2]
    if _is_small(chances):
        cuts = (np.arange(_STRIPES) + 0.5) / _STRIPES
        stripes = (chances.cumsum(axis=-1)[..., :-1, None] < cuts).sum(axis=-2)
        actions = stripes.transpose(1, 0, 2).reshape(batteries, -1)
        axes.vlines(np.arange(1, queues) - 0.5, -0.5, batteries - 0.5, color="white", lw=0.8)
        axes.hlines(np.arange(1, batteries) - 0.5, -0.5, queues - 0.5, color="white", lw=0.8)
    else:
        actions = chances.argmax(axis=-1).T
    axes.imshow(
        (to_rgba_array(ACTION_COLOURS) * 255).round().astype(np.uint8)[actions],
        origin="lower",
        extent=(-0.5, queues - 0.5, -0.5, batteries - 0.5),
        aspect="auto",
        interpolation="nearest",
    )
    axes.set(xlabel="queue (packets)", ylabel="battery (energy units)")
    axes.grid(False)
    axes.spines[:].set_visible(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
