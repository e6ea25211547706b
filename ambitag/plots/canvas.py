"""One look for every figure. Nothing here touches pyplot, so a notebook's own plots stay as set."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ambitag.text_files import replacing

_LEAST_SPAN = 0.005
_LEAST_SPAN_SHARE = 0.02
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "figure.titlesize": 10.5,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "text.parse_math": False,  # a $ in a user's file name is only a $
    "svg.hashsalt": "ambitag",
}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save inside this, or decorate with it."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(width_inches: float, height_inches: float) -> Figure:
    return Figure(figsize=(width_inches, height_inches), layout="constrained")


def visible_range(low: float, high: float) -> tuple[float, float]:
    """Limits for a figure that is never negative, so wide that a trifling difference looks flat."""
    span = max(_LEAST_SPAN_SHARE * high, _LEAST_SPAN)
    if high - low >= span:
        return low, high
    low = max((low + high - span) / 2, min(low, 0.0))
    return low, low + span


def label_log_axis(axis: Axis, steps: tuple[float, ...] = (1.0,)) -> None:
    """Plain numbers at `steps` in each decade. Matplotlib's own need the math that we turn off."""
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(NullFormatter())


def legend_below(figure: Figure, columns: int = 6) -> None:
    """One legend for all the panels, with each label once."""
    handles: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles.setdefault(label, handle)
    if handles:
        figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=columns)


@house_style()
def save_figure(figure: Figure, path: Path, backup: bool = False) -> None:
    with replacing(path, backup) as partial:
        figure.savefig(partial, dpi=150)


@house_style()
def figure_uri(figure: Figure) -> str:
    """The figure as SVG, in an address that needs no file or network."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
