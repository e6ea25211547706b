"""Counted figures on the terminal, as `run` and `simulate` both print them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ambitag.cli.console import figure
from ambitag.plots.labels import ALL_FIGURE_LABELS, FIGURE_LABELS

if TYPE_CHECKING:
    from ambitag.slot_model.simulation import Simulation
    from ambitag.storage.summary import Summary
    from controller.solvers.evaluation import Figures


def span(result: "Simulation | Summary", name: str) -> str:
    """The interval, with a question mark if it should not be trusted."""
    from ambitag.confidence import interval_text

    interval = result.intervals[name]
    return "-" if interval is None else interval_text(interval) + " ?" * (name in result.unreliable)


def figure_rows(
    result: "Simulation | Summary", exact: "Figures", with_collisions: bool
) -> list[tuple[str, str, str, str]]:
    labels = ALL_FIGURE_LABELS if with_collisions else FIGURE_LABELS
    return [
        (
            label.replace("share of", "of"),  # to fit 80 columns
            figure(getattr(result, name)),
            span(result, name),
            figure(getattr(exact, name)),
        )
        for name, label in labels.items()
    ]


def print_cautions(result: "Simulation | Summary", collision_limit: float | None) -> None:
    from ambitag.confidence import doubt_lines
    from ambitag.slot_model.baselines import limit_verdict

    for line in doubt_lines(result.doubts):
        print("? " + line)
    if verdict := limit_verdict(result.collisions, result.over_collision_limit, collision_limit):
        print(verdict)


def print_baselines(throughputs: Mapping[str, float]) -> None:
    print("For comparison, the exact throughput in packets/slot:")
    print("  " + "   ".join(f"{name} {figure(value)}" for name, value in throughputs.items()))
