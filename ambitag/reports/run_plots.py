"""The plots of one run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from ambitag.plots import palette
from ambitag.plots.canvas import house_style, legend_below, new_figure, visible_range
from ambitag.plots.labels import ALL_FIGURE_LABELS, FIGURE_LABELS
from ambitag.plots.policy_map import policy_maps
from ambitag.reports.findings import Findings
from ambitag.telemetry.messages import Trace
from ambitag.telemetry.receiver_views import unpack
from controller.model.parameters import Action

PAGE_INCHES = 10.2
_RUN_COLOUR = palette.VERMILION
_MOST_NUMBERED_CHANGES = 40
_LABEL_SHARE = 0.06
"""Of the axis, the most that a change's label takes."""
MOST_MARKED_CHANGES = 200


def shown_figures(runs: Sequence[Findings]) -> dict[str, str]:
    return ALL_FIGURE_LABELS if any(run.summary.may_collide for run in runs) else FIGURE_LABELS


@house_style()
def beside_exact(run: Findings) -> Figure:
    """The figures with their intervals, above the exact ones of `lp` and the fixed policies."""
    figure = new_figure(PAGE_INCHES, 2.3)
    names = ["this run", *run.exact]
    colours = [_RUN_COLOUR, *(palette.POLICY_COLOURS[name] for name in run.exact)]
    labels = shown_figures([run])
    panels = figure.subplots(1, len(labels), sharey=True)
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        values = [getattr(each, name) for each in (run.summary, *run.exact.values())]
        axes.barh(names, [value or 0.0 for value in values], 0.62, color=colours)
        if interval := run.summary.intervals[name]:
            axes.plot(interval, [0, 0], "|-", color=palette.BLACK, markersize=7)
        finish_bars(axes, label)
    panels[0].invert_yaxis()
    return figure


def finish_bars(axes: Axes, label: str) -> None:
    axes.set(xlabel=label.replace(" (", "\n("), xlim=visible_range(0, axes.get_xlim()[1]))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.grid(axis="y", visible=False)


@house_style()
def over_time(run: Findings) -> Figure:
    draws = {
        "throughput\n(packets/slot)": _draw_throughput,
        "mean level\n(packets or units)": _draw_levels,
        "action\n(share of slots)": _draw_actions,
        "success\n(share of trials)": _draw_successes,
    }
    if run.summary.may_collide:
        draws["collisions\n(share of busy slots)"] = _draw_collisions
    if run.scores:
        draws["policy's throughput\n(share of optimum)"] = _draw_scores
    figure = new_figure(PAGE_INCHES, 1.5 * len(draws) + 0.6)
    panels = figure.subplots(len(draws), sharex=True)
    for axes, (label, draw) in zip(panels, draws.items(), strict=True):
        draw(axes, run)
        axes.set_ylabel(label)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        mark_changes(axes, run.change_slots, palette.BLACK)
    figure.align_ylabels()
    if len(run.change_slots) <= _MOST_NUMBERED_CHANGES:
        above = panels[0].get_xaxis_transform()
        for slot, text in change_labels(run.change_slots, run.summary.slots).items():
            panels[0].text(slot, 1.03, text, transform=above, weight="bold", ha="center")
    slot_axis(panels[-1], run.summary.slots)
    return figure


def change_labels(change_slots: Sequence[int], slots: int) -> dict[int, str]:
    """The changes' numbers by slot. Those that would overprint share a label, such as 2–4."""
    groups: dict[int, list[int]] = {}
    first = None
    for number, slot in enumerate(change_slots, 1):
        if first is None or slot - first >= _LABEL_SHARE * slots:
            first = slot
        groups.setdefault(first, []).append(number)
    return {
        slot: str(numbers[0]) + f"–{numbers[-1]}" * (len(numbers) > 1)
        for slot, numbers in groups.items()
    }


def slot_axis(axes: Axes, slots: int) -> None:
    axes.set(xlabel="time (slots)", xlim=(0, slots))
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True, steps=(1, 2, 5, 10)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def mark_changes(axes: Axes, slots: Sequence[int], colour: str) -> None:
    if len(slots) <= MOST_MARKED_CHANGES:
        for slot in slots:
            axes.axvline(slot, color=colour, ls=":", lw=1.2, zorder=3)


def draw_windows(axes: Axes, run: Findings, values: Sequence[float | None], **style: Any) -> None:
    axes.stairs(np.array(values, float), run.timeline.edges, baseline=None, lw=1.4, **style)


def _draw_throughput(axes: Axes, run: Findings) -> None:
    counted = [window.figures()["throughput"] for window in run.timeline.windows]
    draw_windows(axes, run, counted, color=_RUN_COLOUR, label="this run")
    ends = [slot for each in run.stretches for slot in (each.start, each.stop)]
    for name, dashes in (("lp", "-"), ("harvest-first", "--")):
        exact = np.repeat([each.exact[name].throughput for each in run.stretches], 2)
        axes.plot(ends, exact, dashes, color=palette.POLICY_COLOURS[name], label=f"{name}, exact")
    axes.set_ylim(0, 1.05 * max(axes.get_ylim()[1], 0.01))


def _draw_levels(axes: Axes, run: Findings) -> None:
    windows, model = run.timeline.windows, run.scenario.model
    queue = [window.figures()["queue"] for window in windows]
    battery = [
        total / window.counted if window.counted else None
        for total, window in zip(run.timeline.battery_sums, windows, strict=True)
    ]
    draw_windows(axes, run, queue, color=palette.PURPLE, label="queue (packets)")
    draw_windows(axes, run, battery, color=palette.SKY_BLUE, label="battery (energy units)")
    axes.set_ylim(0, 1.05 * max(model.queue_size, model.battery_size))


def _draw_actions(axes: Axes, run: Findings) -> None:
    windows = run.timeline.windows
    acted = np.array([(w.transmit_trials, w.harvest_trials, w.backscatter_trials) for w in windows])
    counted = np.array([window.counted for window in windows])
    shares = np.column_stack([counted - acted.sum(axis=1), acted]).T / np.maximum(counted, 1)
    axes.stackplot(
        run.timeline.edges,
        np.column_stack([shares, shares[:, -1]]),
        step="post",
        colors=palette.ACTION_COLOURS,
        labels=[action.name.lower() for action in Action],
        linewidth=0,
    )
    axes.set_ylim(0, 1)


def _draw_successes(axes: Axes, run: Findings) -> None:
    for action, symbol in zip(list(Action)[1:], "σγβ", strict=True):
        name, colour = action.name.lower(), palette.ACTION_COLOURS[action]
        edges, shares = run.timeline.success_shares(f"{name}_success")
        values = np.array(shares, float)
        axes.stairs(values, edges, baseline=None, color=colour, lw=1.4, label=f"{name}, {symbol}")
    axes.set_ylim(-0.05, 1.05)


def _draw_collisions(axes: Axes, run: Findings) -> None:
    counted = [window.figures()["collisions"] for window in run.timeline.windows]
    draw_windows(axes, run, counted, color=_RUN_COLOUR, label="this run")
    if (limit := run.summary.collision_limit) is not None:
        axes.axhline(limit, color=palette.BLACK, ls="--", label="limit")
    axes.set_ylim(visible_range(0, 1.05 * axes.get_ylim()[1]))


def _draw_scores(axes: Axes, run: Findings) -> None:
    slots, scores = np.array(run.scores).T
    axes.plot(slots, scores, ".-", color=_RUN_COLOUR, label="exact", clip_on=False)
    axes.set_ylim(min(scores.min(), 0.93) - 0.03, max(scores.max(), 1.0) + 0.01)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def last_policy(run: Findings) -> Figure:
    last = np.array(run.summary.policy), run.timeline.visits
    return policy_maps(
        [
            (run.policy_at(run.summary.slots) + ", at the end", *last),
            ("lp", run.stretches[-1].optimal_table, None),
        ]
    )


@house_style()
def receiver_view(trace: Trace, sample_rate_hz: float) -> Figure:
    """The spectrum of one slot, and the decoder's three stages if it ran."""
    figure = new_figure(PAGE_INCHES, 3.3 if trace.envelope else 2.4)
    layout = "ES;ES;CS" if trace.envelope else "S"
    panels = figure.subplot_mosaic(layout, width_ratios=(2.8, 1) if trace.envelope else None)
    spectrum = unpack(trace.spectrum_dbfs)
    offsets_khz = np.fft.fftshift(np.fft.fftfreq(len(spectrum), 1e3 / sample_rate_hz))
    panels["S"].plot(offsets_khz, spectrum, color=palette.BLUE, lw=0.8)
    panels["S"].set(title="spectrum", xlabel="offset from the carrier (kHz)", ylabel="power (dBFS)")
    if trace.envelope:
        envelope = unpack(trace.envelope)
        time_ms = np.arange(len(envelope)) * trace.seconds_per_point * 1e3
        upper, lower = panels["E"], panels["C"]
        upper.plot(time_ms, envelope, color=palette.BLUE, lw=0.7, label="averaged envelope")
        upper.plot(time_ms, unpack(trace.threshold), color=palette.ORANGE, label="threshold")
        upper.set(title="the decoder's stages", ylabel="level (arbitrary units)", xmargin=0)
        upper.tick_params(labelbottom=False)
        bits = unpack(trace.comparator)
        lower.step(time_ms, bits, color=palette.BLACK, lw=0.6, label="comparator")
        lower.set(xlabel="time (ms)", ylabel="chip", yticks=(0, 1), ylim=(-0.15, 1.15), xmargin=0)
        legend_below(figure)
    return figure
