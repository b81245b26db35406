"""Hold a result's tables to the reference's equations, and its prices to the reference's finite differences."""

from itertools import pairwise
from math import inf, isnan
from random import Random

import pytest

from tests.oracle.investment import NEW_MWH, WHOLE, candidate_lines, vintages
from tests.oracle.operation import State, discounts
from tests.oracle.reference import Equivalent, least_cost
from tests.oracle.tree import chance_of
from tests.oracle.water import volume_per_inflow_unit

MOST_MISFIT = 1e-5  # of any one reported figure, as a share of its size or of 1


def paths_by_label(root, labels):
    """Our path for each of the product's labels, which read like "dry/o2+1990/G1 out" and may omit what is certain."""
    paths = root.paths()
    assert len(labels) == len(paths), f"there are {len(paths)} paths, but the result has {labels}"
    if len(paths) == 1:
        return {labels[0]: paths[0]}

    def words(path):
        """Each with the number of its step."""
        steps = [path[-1].scenarios] if any(other[-1].scenarios != path[-1].scenarios for other in paths) else []
        for parent, node in pairwise(path):
            if sum(sibling.scenarios == node.scenarios for sibling in parent.children) > 1:
                outcome, year, out = node.event
                steps.append([outcome, str(year), "all in", *(f"{name} out" for name in out)])
        return {(number, word) for number, step in enumerate(steps) for word in step}

    ours, found = sorted(((words(path), path) for path in paths), key=lambda pair: len(pair[0])), {}
    for label in labels:
        theirs = {(number, word) for number, step in enumerate(label.split("/")) for word in step.split("+")}
        found[label] = next(path for said, path in ours if theirs <= said)
    assert len({path[-1] for path in found.values()}) == len(paths)
    return found


class Audit:
    """Pins the reference's variables to the reported figures. Only what is not reported stays free."""

    def __init__(self, case, root, result):
        self.case, self.root, self.result, self.arrays = case, root, result, {}
        self.paths = paths_by_label(root, result.probability["scenario"].values.tolist())
        line_plan = {
            (node, year, name)
            for label, path in self.paths.items()
            for node in path
            for name, row in candidate_lines(case).items()
            for year in vintages(case, node, "Lines", row, WHOLE)
            if self.new_mw(label, year, name) > 0
        }
        self.equivalent = Equivalent(case, root, line_plan)
        self.lp, self.misfits = self.equivalent.lp, {}
        for label, path in self.paths.items():
            for node in path:
                self.pin_node(label, node)

    def reported(self, array, label, period, name=None, block=None):
        if array not in self.arrays:
            found = getattr(self.result, array)
            self.arrays[array] = found.values, {dim: found[dim].values.tolist() for dim in found.dims}
        values, axes = self.arrays[array]
        index = []
        for dim, names in axes.items():
            if dim == "block":
                index.append(list(period.hours).index(block))
            elif (wanted := {"scenario": label, "period": period.name}.get(dim, name)) in names:
                index.append(names.index(wanted))
            else:
                assert array == "consumption", f"{array} lacks {wanted}"
                return 0.0
        return float(values[tuple(index)])

    def new_mw(self, label, year, name):
        return self.yearly("investments", label, year, name)

    def yearly(self, array, label, year, name):
        found = getattr(self.result, array)
        labels, names = (found[dim].values.tolist() for dim in found.dims[::2])
        return float(found.values[labels.index(label), list(self.case.years()).index(year), names.index(name)])

    def pin_node(self, label, node):
        lines = candidate_lines(self.case)
        for (year, name), amount in self.equivalent.after[node].new.items():
            if isinstance(name, str) and ("investments", label, year, name) not in self.misfits:
                mw = amount * lines[name]["capacity_mw"] if name in lines else amount
                self.pin(("investments", label, year, name), mw, self.new_mw(label, year, name))
            elif name[1:] == (NEW_MWH,) and ("energy", label, year, name) not in self.misfits:
                self.pin(("energy", label, year, name), amount, self.yearly("energy_investments", label, year, name[0]))
        if node.period and not (node.children and node.children[0].period.year == node.period.year):
            operation, year = self.equivalent.operation[node], node.period.year
            for name, kept in operation.sizes.items():
                mw = kept[list(node.period.hours)[-1]] + operation.built(name)
                self.pin(("installed", label, year, name), mw, self.yearly("installed", label, year, name))
        if node.period:
            for (array, name, block), ours in self.equivalent.operation[node].shown.items():
                theirs = self.reported(array, label, node.period, name, block)
                self.pin((array, label, node.period.name, name, block), ours, theirs)

    def pin(self, place, ours, theirs):
        assert not isnan(theirs), place
        misfit = self.misfits[place] = self.lp.variable()
        self.lp.at_most(ours - theirs, misfit * max(abs(theirs), 1))
        self.lp.at_most(theirs - ours, misfit * max(abs(theirs), 1))

    def check_physics(self):
        """Every balance and limit holds, and paths that share a past share its decisions."""
        for label, path in self.paths.items():
            assert float(self.result.probability.sel(scenario=label)) == pytest.approx(chance_of(path))
        total = sum(self.misfits.values())
        least = self.lp.minimise(total)
        assert least < inf, "no operation is feasible with the lines that were built"
        off = {place: size for place, misfit in self.misfits.items() if (size := self.lp.value(misfit)) > MOST_MISFIT}
        assert not off, f"these figures break the equations: {off}"
        self.lp.at_most(total, least + 1e-7)
        assert self.lp.minimise(self.equivalent.mean(self.root)) < inf

    def check_losses(self):
        """They lie on the curve, or the result warns that they do not."""
        warned = any("false losses" in warning for warning in self.result.warnings)
        for operation in self.equivalent.operation.values():
            for loss in operation.losses:
                flow_mw = self.lp.value(loss.flow)
                excess_mw, allowed_mw = self.lp.value(loss.mw) - loss.curve(flow_mw)[0], 2e-3 + 3e-4 * abs(flow_mw)
                assert -allowed_mw <= excess_mw <= (inf if warned else allowed_mw), f"{excess_mw} MW off at {flow_mw}"

    def check_costs(self, tolerance, at_best):
        """Period by period. Unless the plan is `at_best`, its unreported decisions may cost more than need be."""
        costs, equivalent = self.result.costs, self.equivalent
        mean = float((costs.sum(["period", "kind"]) * self.result.probability).sum())
        assert mean == pytest.approx(self.result.expected_cost, abs=tolerance)
        for label, path in self.paths.items():
            paid, allowed = costs.sel(scenario=label), tolerance / chance_of(path)
            ours = [self.lp.value(equivalent.operation[node].cost) for node in path[1:]]
            invested = sum(self.lp.value(equivalent.cost[node]) for node in path) - sum(ours)
            assert float(paid.where(paid["kind"] == "investment").sum()) == pytest.approx(invested, abs=allowed), label
            theirs = paid.where(paid["kind"] != "investment").sum("kind").values
            excess = theirs - ours
            assert -allowed <= excess.min() <= excess.max() <= (allowed if at_best else inf), (label, theirs, ours)

    def states(self):
        """The state that the plan hands to each node."""
        states = {}
        for node in self.root.walk():
            after = self.equivalent.after[node]
            parts = [
                {key: self.lp.value(value) for key, value in part.items()}
                for part in (after.storage, after.stock, after.new)
            ]
            states |= dict.fromkeys(node.children, State(*parts, self.lp.value(after.emitted_t)))
        return states

    def check_best_from_each_node(self, tolerance, most_nodes):
        """Also where the risk measure gives the node no weight."""
        states = self.states()
        for node in Random(0).sample(list(states), min(most_nodes, len(states))):
            ours, theirs = least_cost(self.case, node, states[node]), self.lp.minimise(self.equivalent.nested(node))
            assert theirs <= ours + tolerance, f"{node.period.name} {node.scenarios} {node.event}: {theirs} > {ours}"

    def check_marginals(self, count):
        """Cost is convex in demand and inflow, so a price lies between the slopes to either side, whatever the step.

        Under the expectation these are the slopes of the whole problem; else of the problem from that node on.
        """
        whole, states = self.case.settings.get("risk", "expectation") == "expectation", self.states()
        prices, water_values = self.marginals()
        for found in (prices, water_values):
            for path, key, step, worth, theirs in Random(0).sample(found, min(count, len(found))):
                node, values = path[-1], path[-1].values
                top, state, chance = (self.root, None, chance_of(path)) if whole else (node, states[node], 1)
                costs = []
                for change in (-step, 0, step):
                    node.values = values | {key: values[key] + change}
                    costs.append(least_cost(self.case, top, state))
                node.values = values
                if costs[1] == inf:  # the state is a rounding error outside what is feasible
                    continue
                left, right = (costs[1] - costs[0]) / step, (costs[2] - costs[1]) / step
                slack = 1e-4 * abs(theirs * worth * chance) + (1e-8 * abs(costs[1]) + 1e-6) / step
                place = f"{key} in {node.period.name} {node.scenarios} {node.event}"
                slopes = f"{left / worth / chance} and {right / worth / chance}"
                assert left - slack <= theirs * worth * chance <= right + slack, (
                    f"{place}: {theirs} not within {slopes}"
                )

    def marginals(self):
        """(path to the node, key of its data, step, the cost of a unit step at a marginal of 1, reported marginal)."""
        prices, water_values = [], []
        for label, path in self.paths.items():
            for depth, node in enumerate(path[1:], 2):
                period, (discount, _) = node.period, discounts(self.case, node.period)
                for key, mw in node.values.items():
                    # At no demand the limit on unserved demand has a concave corner.
                    if key[0] == "Demand" and abs(mw) > 0.1:
                        price = self.reported("prices", label, period, key[1], key[2])
                        prices.append((path[:depth], key, 0.1, discount * period.hours[key[2]], price))
                for row in self.case["Reservoirs"]:
                    name, volume = row["reservoir"], volume_per_inflow_unit(row, period)
                    step = 0.1 * period.total_hours / (1 if row["unit"] == "MWh" else 1000) / volume
                    value = self.reported("water_value", label, period, name)
                    water_values.append((path[:depth], ("Inflows", name, None), step, -discount * volume, value))
        return prices, water_values
