"""The fully expanded tree: one node for everything that can have happened up to each period."""

from dataclasses import dataclass, field, replace
from itertools import product
from math import prod

from tests.oracle.plain import Period
from tests.oracle.series import SERIES, applies, values_at

CAN_FAIL = {"Generators": "generator", "Hydro plants": "plant", "Lines": "line"}


@dataclass(eq=False)
class Node:
    """The root has no period: it is the moment before anything is known."""

    period: Period | None = None
    chance: float = 1.0  # given the parent
    values: dict = field(default_factory=dict)
    working: dict = field(default_factory=dict)  # share of each generator, plant and line that outages leave
    scenarios: tuple = ()  # those that pass through here
    event: tuple = ()  # outcome, year of the record, and what is out
    children: list = field(default_factory=list)
    widest: dict = field(default_factory=dict)  # each reservoir's least and most storage, anywhere in the case

    lap: int = 0  # its buffer year

    def walk(self):
        yield self
        for child in self.children:
            yield from child.walk()

    def paths(self):
        """Each is a list of nodes, from this one to a leaf."""
        return [[self, *path] for child in self.children for path in child.paths()] or [[self]]


def chance_of(path):
    return prod(node.chance for node in path)


def chain(path):
    """A path as a tree of its own, which is perfect foresight."""
    return replace(path[0], chance=1.0, children=[chain(path[1:])] if path[1:] else [])


def scenario_chances(case):
    total = sum(row["probability"] for row in case["Scenarios"])
    return {row["scenario"]: row["probability"] / total for row in case["Scenarios"]} or {None: 1.0}


def lineage_at(case, scenario, period):
    """The scenario and its ancestors, less those that have not branched yet."""
    order = [other.name for other in case.periods()]
    rows = {row["scenario"]: row for row in case["Scenarios"]}
    lineage = []
    while scenario is not None:
        if order.index(rows[scenario].get("branches_at", order[0])) <= order.index(period.name):
            lineage.append(scenario)
        scenario = rows[scenario].get("parent")
    return tuple(lineage)


def outcome_chances(case, period):
    anyone = [name for scenario in scenario_chances(case) for name in lineage_at(case, scenario, period)]
    labels = {
        row["outcome"]: 1.0
        for sheet in SERIES
        for row in case[sheet]
        if "outcome" in row and applies(row, period, anyone)
    }
    for row in sorted(case["Outcomes"], key=lambda row: ("period" in row, "season" in row)):
        if applies(row, period, ()) and row["outcome"] in labels:
            labels[row["outcome"]] = row["probability"]
    return {label: weight / sum(labels.values()) for label, weight in labels.items()} or {None: 1.0}


def whole_years(case):
    """The record by year and season, less the years with a gap."""
    rows = case["Inflow history"]
    columns, seasons = {column for row in rows for column in row}, {row["season"] for row in rows}
    years = {}
    for row in rows:
        if set(row) == columns:
            years.setdefault(row["year"], {})[row["season"]] = row
    return {year: by_season for year, by_season in years.items() if set(by_season) == seasons}


def draws(case, period, lineage, lap=0):
    """(chance, outcome, year of the record, values) of all that the period may bring, outages apart."""
    for outcome, chance in outcome_chances(case, period).items():
        values = values_at(case, period, lineage, outcome, lap)
        recorded = {column for row in case["Inflow history"] for column in row} if lap else ()
        unknown = [
            key
            for key, value in values.items()
            if value is None or (key[0] in ("Inflows", "As gauged") and key[1] in recorded)
        ]
        record = whole_years(case) if unknown else {None: None}
        for year, rows in record.items():
            yield chance / len(record), outcome, year, values | {key: rows[period.season][key[1]] for key in unknown}


def outage_states(case, derate):
    """(chance, the share of each component that works)."""
    rates = {row[kind]: row.get("forced_outage_rate", 0) for sheet, kind in CAN_FAIL.items() for row in case[sheet]}
    if derate:
        yield 1.0, {name: 1 - rate for name, rate in rates.items()} | {row["line"]: 1 for row in case["Lines"]}
        return
    ways = [[(works, chance) for works, chance in ((1, 1 - rate), (0, rate)) if chance] for rate in rates.values()]
    for state in product(*ways):
        yield prod(chance for _, chance in state), dict(zip(rates, (works for works, _ in state), strict=True))


def path_count(case):
    outages = len(list(outage_states(case, derate=case.settings.get("outages") != "random")))
    return sum(
        prod(outages * len(list(draws(case, period, lineage_at(case, scenario, period)))) for period in case.periods())
        for scenario in scenario_chances(case)
    )


def full_tree(case):
    chances = scenario_chances(case)
    outages = list(outage_states(case, derate=case.settings.get("outages") != "random"))
    drawn = {}

    def grow(scenarios, periods):
        if not periods:
            return []
        (period, lap), groups, nodes = periods[0], {}, []
        for scenario in scenarios:
            groups.setdefault(lineage_at(case, scenario, period), []).append(scenario)
        for lineage, group in groups.items():
            share = sum(chances[name] for name in group) / sum(chances[name] for name in scenarios)
            if (key := (period.name, lineage, lap)) not in drawn:
                drawn[key] = list(draws(case, period, lineage, lap))
            for (chance, outcome, year, values), (odds, working) in product(drawn[key], outages):
                event = outcome, year, tuple(name for name, works in working.items() if not works)
                later = grow(group, periods[1:])
                nodes.append(Node(period, share * chance * odds, values, working, tuple(group), event, later, lap=lap))
        return nodes

    periods, laps = case.periods(), range(1, case.settings.get("buffer_years", 0) + 1)
    buffer = [(period, lap) for lap in laps for period in periods if period.year == periods[-1].year]
    return with_widest_limits(case, Node(children=grow(list(chances), [(period, 0) for period in periods] + buffer)))


def mean_tree(case, scenario=None):
    """One path of mean data, or of one scenario's means."""
    chances = {scenario: 1.0} if scenario else scenario_chances(case)
    [(_, working)] = outage_states(case, derate=True)
    path = [Node()]
    for period in case.periods():
        means = {}
        for name, share in chances.items():
            for chance, _, _, values in draws(case, period, lineage_at(case, name, period)):
                for key, value in values.items():
                    means[key] = means.get(key, 0) + share * chance * value
        path.append(Node(period, 1.0, means, working))
    return with_widest_limits(case, chain(path))


def with_widest_limits(case, root):
    nodes, widest = [node for node in root.walk() if node.period], {}
    for row in case["Reservoirs"]:
        widest[row["reservoir"]] = [
            pick(row.get(column, 0), *(node.values[f"Reservoirs.{column}", row["reservoir"], None] for node in nodes))
            for pick, column in ((min, "min_storage"), (max, "max_storage"))
        ]
    for node in nodes:
        node.widest = widest
    return root
