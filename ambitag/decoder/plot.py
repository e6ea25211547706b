"""A picture of each stage of `decode`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ambitag.decoder.results import Burst
from ambitag.text_files import replacing
from sdr.burst_search.baseband import pieces
from sdr.burst_search.frame_sweep import SWEEP_VIEW
from sdr.burst_search.level_series import LevelSeries
from sdr.burst_search.slicer import Sliced
from sdr.burst_search.target import Target
from sdr.burst_search.window import search_window, traces
from sdr.receiver.envelope import average_envelope, moving_average
from sdr.recordings.recording import Recording

SUFFIXES = (".png", ".svg", ".pdf")
SHOWN_BITS = 64
CONTEXT_BITS = 400
OVERVIEW_POINTS = 2000


def check_path(path: Path) -> None:
    """Refuse a picture that cannot be written, before the search takes its time."""
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"cannot draw {path}: end its name with one of {', '.join(SUFFIXES)}")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {path.parent}. Create it first")


def draw(
    path: Path, recording: Recording, span: range, target: Target, bursts: list[Burst], invert: bool
) -> None:
    """The whole span, and the stages over the head of the longest burst or at the loudest place."""
    figure = Figure(figsize=(13, 9), layout="constrained")
    overview, *stages = figure.subplots(4, height_ratios=(2, 2, 2, 1.3))
    loudest = _draw_overview(overview, recording, span, bursts)
    title = f"{recording.path.name}, {target.line}: {len(bursts)} found"
    overview.set_title(title, loc="left", parse_math=False)
    titles = ("1. Envelope averaging", "2. Computed threshold", "3. Comparator, and the bits")
    for axes, title in zip(stages, titles, strict=True):
        axes.set_title(title, loc="left")
    stages[-1].set_xlabel("sample")

    burst = max(bursts, key=lambda burst: (burst.view != SWEEP_VIEW, len(burst.bits)), default=None)
    bit = burst.samples_per_bit if burst else target.samples_per_bit
    first = burst.start if burst else loudest
    last = min(burst.stop if burst else span.stop, first + SHOWN_BITS * bit)
    shown = (first - 4 * bit, last + 4 * bit)
    context = round(CONTEXT_BITS * bit)
    window = range(max(span.start, first - context), min(span.stop, first + context))
    if burst:
        tones = np.array(burst.tones_hz or ()) / (recording.sample_rate_hz or 1)
        target = Target(target.line, bit, (tones[0], tones[1]) if len(tones) else target.tones)
    found = search_window(recording, window, target) if burst else []
    found = [sliced for sliced in found if abs(sliced.samples[0] - first) < SHOWN_BITS * bit / 2]
    sliced = min(found, key=lambda sliced: abs(sliced.samples[0] - first), default=None)
    views = traces(recording, window, target) if len(window) > 4 * bit else iter(())
    trace = next((t for t in views if sliced is None or t.view == sliced.view), None)
    if trace:
        _draw_envelope(stages[0], stages[1], trace, target, shown)
    if sliced:
        _draw_decisions(stages[1], stages[2], sliced, invert, shown)
    else:
        stages[2].text(0.5, 0.5, "no burst to decide", ha="center", transform=stages[2].transAxes)
    overview.axvspan(*shown, fill=False, edgecolor="C3", zorder=3)
    for axes in stages:
        axes.set_xlim(shown)
        axes.ticklabel_format(axis="x", style="plain", useOffset=False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(
                loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0
            )
    with replacing(path) as partial:
        figure.savefig(partial, dpi=110)


def _draw_overview(axes: Axes, recording: Recording, span: range, bursts: list[Burst]) -> int:
    """The envelope's range in each column. Returns the sample at which it is highest."""
    column = max(1, len(span) // OVERVIEW_POINTS)
    block = min(max(1, column // 16), 4096)
    low = np.full(len(span) // column + 1, np.inf)
    high = -low
    for piece in pieces(span, block):
        level = average_envelope(recording.read(piece.start, len(piece)), block)
        columns = (piece.start - span.start + block * np.arange(len(level))) // column
        np.minimum.at(low, columns, level)
        np.maximum.at(high, columns, level)
    filled = np.flatnonzero(np.isfinite(low))
    axes.fill_between(span.start + column * filled, low[filled], high[filled], color="C0", lw=0.6)
    axes.broken_barh(
        [(burst.start, burst.stop - burst.start) for burst in bursts],
        (0, 1),
        transform=axes.get_xaxis_transform(),
        color="C2",
        alpha=0.25,
    )
    axes.set(xlim=(span.start, span.stop), ylabel="amplitude", xlabel="sample (bursts in green)")
    return span.start + column * int(np.argmax(high))


def _draw_envelope(
    first: Axes, second: Axes, trace: LevelSeries, target: Target, shown: tuple[float, float]
) -> None:
    samples = trace.sample_at(np.arange(len(trace.level)) + 0.5)
    inside = (samples >= shown[0]) & (samples <= shown[1])
    level = trace.level
    if trace.pair:
        for bit, envelope in enumerate(trace.pair.envelopes):
            first.plot(samples[inside], envelope[inside], f"C{4 * bit}", label=f"tone of a {bit}")
        second.set_ylabel("tone 1 less tone 0")
    else:
        first.plot(samples[inside], level[inside], color="0.75", lw=0.7, label=trace.view)
        chip = round(target.samples_per_symbol / trace.samples_per_point)
        level = moving_average(level, (chip - 1) | 1)
        first.plot(samples[inside], level[inside], "C0", label="averaged over a chip")
        second.set_ylabel(trace.view)
    first.set_ylabel(trace.view)
    second.plot(samples[inside], level[inside], "C0", lw=0.7)


def _draw_decisions(
    second: Axes, third: Axes, sliced: Sliced, invert: bool, shown: tuple[float, float]
) -> None:
    inside = sliced.samples <= shown[1]
    samples = sliced.samples[inside]
    second.plot(samples, sliced.envelope[inside], "k.", ms=5, label="at the recovered clock")
    second.plot(samples, sliced.threshold[inside], "C1", label="threshold")
    third.step(samples, sliced.symbols[inside], "C2", where="mid")
    third.set(ylim=(-0.2, 1.7), yticks=(0, 1))
    edges = sliced.bit_edges[sliced.bit_edges <= shown[1]]
    third.vlines(edges, -0.2, 1.7, color="0.88", lw=0.6, zorder=0)
    for middle, bit in zip((edges[1:] + edges[:-1]) / 2, sliced.bits ^ invert, strict=False):
        if middle > shown[0]:
            third.text(middle, 1.25, str(bit), ha="center", fontsize=9)
