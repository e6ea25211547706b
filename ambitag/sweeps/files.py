"""The tables and plots that a finished sweep leaves in its folder."""

from pathlib import Path

from msgspec.structs import replace

from ambitag.plots.labels import ALL_FIGURE_LABELS, CHANCE_LABELS, SENSING_LABELS
from ambitag.storage.writer import readable_json
from ambitag.sweeps.plan import SweepPlan
from ambitag.sweeps.store import Store
from ambitag.sweeps.table import Sweep, trial_rows, value_names, write_csv
from ambitag.text_files import write_text
from controller.model.parameters import LINK_CHANCES

TABLE, TRIALS, RESULT, SCENARIO = "sweep.csv", "trials.csv", "sweep.json", "base-scenario.toml"
_PROTECTION = "protection"
_ONLY_IF_SEEN = ("collisions", *SENSING_LABELS)


def file_names(plan: SweepPlan, plot_format: str) -> list[str]:
    plots = (f"{name}.{plot_format}" for name in (*_plot_labels(plan), _PROTECTION))
    return [TABLE, TRIALS, RESULT, SCENARIO, *plots]


def _plot_labels(plan: SweepPlan) -> dict[str, str]:
    labels = dict(ALL_FIGURE_LABELS)
    if "score" in value_names(plan):
        labels["score"] = "final policy's exact throughput ÷ optimum"
    if plan.level == "iq":
        events = {name: CHANCE_LABELS[name] for name in LINK_CHANCES} | SENSING_LABELS
        labels |= {name: f"measured probability {event}" for name, event in events.items()}
    return labels


def write_files(result: Sweep, plan: SweepPlan, store: Store, plot_format: str) -> Sweep:
    """Write them all, and return the result with their names."""
    from ambitag.plots.canvas import save_figure
    from ambitag.sweeps.plots import MAX_PANELS, can_plot, plot_protection, plot_sweep

    folder, files, notes = Path(result.folder or ""), [TABLE, SCENARIO], list(result.notes)
    write_csv(folder / TABLE, result.rows)
    write_text(folder / SCENARIO, plan.scenario)
    if plan.level != "exact":
        write_csv(folder / TRIALS, trial_rows(plan, store.values(), result.seed))
        files.append(TRIALS)
    plots = _plot_labels(plan)
    if not can_plot(result):
        plots = {}
        notes.append(f"no plot was drawn, as it would have over {MAX_PANELS} panels")
    for name, label in plots.items():
        values = [row[name] for row in result.rows if row[name] is not None]
        if any(values) if name in _ONLY_IF_SEEN else values:
            files.append(f"{name}.{plot_format}")
            save_figure(plot_sweep(result, name, label), folder / files[-1])
    if plots and "model.collision_limit" in plan.vary:
        files.append(f"{_PROTECTION}.{plot_format}")
        save_figure(plot_protection(result), folder / files[-1])
    result = replace(result, files=[*files, RESULT], notes=notes)
    write_text(folder / RESULT, readable_json(result))
    return result
