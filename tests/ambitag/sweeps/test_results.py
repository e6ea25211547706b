import io

import pytest

from ambitag.plots.canvas import house_style
from ambitag.scenarios.scenario import Scenario
from ambitag.sweeps.plan import make_plan
from ambitag.sweeps.plots import can_plot, plot_sweep
from ambitag.sweeps.table import Sweep, mean_rows


def tabled(vary, trials, seeds=1):
    """A sweep of `htt` whose trials gave what `trials` makes of each point."""
    plan, _ = make_plan(Scenario(), vary, "htt", seeds=seeds, level=None, slots_given=False)
    rows = mean_rows(plan, (each for point in plan.points() for each in trials(*point.values())))
    rest = {"seed": 0, "slots": 100, "notes": [], "resumed_trials": 0, "folder": None, "files": []}
    return Sweep(
        version=1,
        level=plan.level,
        vary=plan.vary,
        policies=["htt"],
        seeds=seeds,
        rows=rows,
        **rest,
    )


def test_intervals_stay_possible_and_an_endless_delay_is_not_skipped():
    trials = [{"blocking": 1.0, "delay": None}, {"blocking": 0.5, "delay": 4.0}]
    (row,) = tabled("model.idle=0.5", lambda _: trials, seeds=2).rows
    assert (row["blocking_low"], row["blocking"], row["blocking_high"]) == (0, 0.75, 1)
    assert row["delay"] is None


def test_a_second_key_gives_a_panel_each_and_values_are_drawn_in_order():
    vary = ["model.queue_size=200,2,20", "model.battery_size=1,3"]
    result = tabled(vary, lambda queue, battery: [{"queue": queue * battery}])
    figure = plot_sweep(result, "queue", "queue")
    assert [list(axes.lines[0].get_ydata()) for axes in figure.axes] == [[2, 20, 200], [6, 60, 600]]
    with house_style():
        figure.savefig(io.BytesIO(), dpi=20)
    assert {"10", "100"} <= {label.get_text() for label in figure.axes[0].get_xticklabels()}


def test_two_long_keys_give_a_map_with_the_first_along_x():
    vary = ["model.queue_size=1:8", "model.battery_size=1:7"]
    result = tabled(vary, lambda queue, battery: [{"queue": 10 * queue + battery}])
    cells = plot_sweep(result, "queue", "queue").axes[0].images[0].get_array()
    assert (cells.shape, cells[0, 7], cells[6, 0]) == ((7, 8), 81, 17)


def test_choices_stand_side_by_side():
    result = tabled("phy.detector=envelope,coherent", lambda name: [{"queue": len(name)}])
    labels = plot_sweep(result, "queue", "queue").axes[0].get_xticklabels()
    assert [label.get_text() for label in labels] == ["envelope", "coherent"]


@pytest.mark.parametrize(("last", "drawn"), [(6, True), (7, False)])
def test_a_crowd_of_panels_is_not_drawn(last, drawn):
    vary = [f"model.{name}=1:{last}" for name in ("queue_size", "battery_size", "transmit_units")]
    assert can_plot(tabled(vary, lambda *_: [{}])) == drawn
