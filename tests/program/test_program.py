"""Splitting, scaling, sampling and risk weights."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from hydroplan.errors import InputError
from hydroplan.program.graph import Factor, Node
from hydroplan.program.risk import Risk
from hydroplan.program.scaling import scale
from hydroplan.program.split import split
from hydroplan.program.tree import expand, sample
from hydroplan.program.whole import read_linopy
from tests.programs import optimum, random_program, reservoir, whole_stage

quick = settings(max_examples=15, derandomize=True, deadline=None)


def test_a_variable_is_carried_to_the_last_stage_that_needs_it():
    whole = whole_stage([[1, 0, 5], [0, 2, 3]], [7, 8, 9], [0] * 3, [1] * 3, [0, 0], [4, 4])
    parts = split(whole, np.arange(3), np.zeros(2, dtype=int), 3)
    assert [stage.column_labels[stage.state_out].tolist() for stage in parts.stages] == [[0], [0, 1], []]
    assert parts.stages[2].matrix.toarray().tolist() == [[5, 1, 0], [3, 0, 2]]
    found = [
        parts.stages[stage].data[entry] for stage, entry in zip(parts.stage_of_entry, parts.entry_in_stage, strict=True)
    ]
    assert found == whole.data.tolist()


def test_reading_linopy_keeps_an_impossible_row_and_refuses_a_gap():
    with linopy.options:
        linopy.options(semantics="v1")
        model, places = linopy.Model(), pd.Index(["a", "b"], name="place")
        supply = model.add_variables(0, 5, coords=[places], mask=xr.DataArray([True, False], [places]), name="supply")
        model.add_constraints(supply.fillna(0) >= 1, name="demand")
        model.add_objective(supply.sum())
        whole = read_linopy(model)
        assert (whole.matrix.toarray().tolist(), whole.row_lower.tolist()) == ([[1], [0]], [1, 1])
        supply.data["upper"].values[0] = np.nan
        with pytest.raises(InputError, match="'supply'"):
            read_linopy(model)


@quick
@given(st.integers(0, 1000))
def test_scaling_keeps_the_optimum(seed):
    program = random_program(seed, 2, integers=seed % 2 == 0)
    scaling, best = scale(program), optimum(program)
    scaled = optimum(scaling.program)
    assert scaled is None if best is None else scaled * scaling.cost_unit == pytest.approx(best, abs=1e-5)


@quick
@given(st.integers(0, 1000), st.floats(0, 1), st.floats(0.01, 1))
def test_risk_weights_give_the_minimum_over_thresholds(seed, weight, tail):
    random = np.random.default_rng(seed)
    probability, cost = random.dirichlet(np.ones(5), 3), random.integers(0, 6, (3, 5)).astype(float)
    weights = Risk(weight, tail).adjust(probability.ravel(), cost.ravel(), np.repeat(np.arange(3), 5)).reshape(3, 5)
    for chance, value, found in zip(probability, cost, weights, strict=True):
        cvar = min(threshold + chance @ np.maximum(value - threshold, 0) / tail for threshold in value)
        assert found @ value == pytest.approx((1 - weight) * chance @ value + weight * cvar)


def test_samples_follow_the_probabilities_and_more_only_add_to_fewer():
    program = random_program(3)
    whole, drawn = expand(program), sample(program, 20_000, 7)
    assert len(whole.levels[-1]) == program.path_count
    for node, visits in whole.levels[2].by_node:
        first = (drawn.levels[2].node == node) & (drawn.levels[2].choices[:, 0] == 0)
        wanted = whole.reach[2][visits][whole.levels[2].choices[visits, 0] == 0].sum()
        assert first.mean() == pytest.approx(wanted, abs=0.015)
    assert (sample(program, 10, 7).levels[2].choices == drawn.levels[2].choices[:10]).all()


def test_a_scaling_factor_acts_last_and_makes_infinity_zero():
    stage, even = reservoir(1).nodes[1].stage, np.full(2, 0.5)
    entries = stage.layout.upper.start + np.arange(2)
    outage = Factor(entries, np.array([[1.0, 1.0], [0.0, 0.0]]), even, ("", "out"), scales=True)
    node = Node(stage, (outage, Factor(entries[:1], np.array([[3.0], [4.0]]), even, ("low", "high"))))
    assert node.realise(node.choices).tolist() == [[3, np.inf], [4, np.inf], [0, 0], [0, 0]]
    assert node.label(node.choices[3]) == "out+high"
