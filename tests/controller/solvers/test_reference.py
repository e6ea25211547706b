"""Every figure of reference.csv, which a separate implementation computed."""

import csv
from pathlib import Path

import msgspec
import pytest

from controller.model.fixed_policies import FIXED_POLICIES, fixed_policy
from controller.model.parameters import Model
from controller.solvers.evaluation import evaluate
from controller.solvers.linear_program import optimal_occupancy
from controller.solvers.matrices import Mdp
from controller.solvers.optimum import find_optimum
from controller.solvers.policy_iteration import iterate_policy

with (Path(__file__).parents[1] / "reference.csv").open(newline="") as file:
    ROWS = list(csv.DictReader(file))

each_row = pytest.mark.parametrize("row", ROWS, ids=range(len(ROWS)))


def model_of(row):
    given = {key: value for key, value in row.items() if key in Model.__struct_fields__}
    return msgspec.convert(given, Model, strict=False)


@each_row
def test_fixed_policies(row):
    model = model_of(row)
    for name in FIXED_POLICIES:
        figures = evaluate(model, fixed_policy(name, model))
        assert figures.throughput == pytest.approx(float(row[name.replace("-", "_")]), abs=1e-6)
        if f"{name}_queue" in row:
            assert figures.queue == pytest.approx(float(row[f"{name}_queue"]), abs=1e-6)


@each_row
def test_the_optimum_and_its_bound(row):
    model = model_of(row)
    optimum = find_optimum(model)
    throughput = evaluate(model, optimum.table).throughput
    assert throughput == pytest.approx(float(row["lp"]), abs=1e-6)
    assert -1e-9 <= optimum.throughput_bound - throughput <= 2.5e-7


@each_row
def test_the_lp_and_policy_iteration_each_reach_it_alone(row):
    mdp = Mdp(model_of(row))
    expected = pytest.approx(float(row["lp"]), abs=1e-5)
    assert (optimal_occupancy(mdp) * mdp.delivered).sum() == expected
    assert evaluate(mdp.model, iterate_policy(mdp, 0.0).table).throughput == expected
