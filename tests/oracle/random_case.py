"""Small random cases, each made from a seed: a random system, with random series and uncertainty laid over it."""

from itertools import islice
from random import Random

from tests.oracle.additions import ADDITIONS
from tests.oracle.investment import line_plans
from tests.oracle.plain import Plain
from tests.oracle.pumps import remove_free_energy
from tests.oracle.random_system import Dice, RandomSystem
from tests.oracle.series import BY_BLOCK, KEYS, applies
from tests.oracle.tree import CAN_FAIL, full_tree, lineage_at, path_count

MOST_PATHS = 16
MOST_PATHS_WITH_INTEGERS = 6
MOST_LINE_PLANS = 12


def random_case(seed, digits=3, additions=()):
    """With one digit to a number, ties and degenerate optima abound."""
    dice = Dice(Random(seed), digits)
    integers, losses = dice.odds(0.25), dice.odds(0.12)
    least_paths = dice.pick([1, 2, 2, 4, 4])
    while True:
        system = RandomSystem(dice, integers, losses)
        series = RandomSeries(dice, system)
        case = series.case
        fits = least_paths <= path_count(case) <= (MOST_PATHS_WITH_INTEGERS if integers else MOST_PATHS)
        if fits and len(list(islice(line_plans(case, full_tree(case)), MOST_LINE_PLANS + 1))) <= MOST_LINE_PLANS:
            break
    for name in additions:
        series.dice = system.dice = Dice(Random(f"{seed} {name}"), digits)
        ADDITIONS[name].add(series)
    remove_free_energy(case)
    return case


class RandomSeries:
    def __init__(self, dice, system):
        self.dice, self.system = dice, system
        self.case = Plain(system.sheets, system.settings)
        self.sheets, self.periods = system.sheets, self.case.periods()
        self.sheets["Scenarios"] = list(self.scenarios())
        has_outcomes = dice.odds(0.45)
        self.labels = {
            period.name: ["o1", "o2", "o3"][: dice.pick([0, 2, 2, 3]) * has_outcomes] for period in self.periods
        }
        self.demand()
        self.inflows()
        self.optional_series()
        self.sheets["Outcomes"] = list(self.outcome_chances())
        self.outages()

    def scenarios(self):
        dice = self.dice
        for number, chance in enumerate(dice.shares(dice.pick([0, 0, 0, 1, 2, 2, 3, 4]))):
            row = {"scenario": f"s{number + 1}", "probability": chance}
            row |= dice.maybe(0.7, branches_at=dice.pick(self.periods).name)
            yield row | (dice.maybe(0.7, parent=f"s{dice.whole(1, number)}") if number else {})

    def keys(self, sheet):
        """Of a row that fits some point of the tree, with any of them left blank."""
        dice, period = self.dice, self.dice.pick(self.periods)
        keys = dice.maybe(0.55, period=period.name) | dice.maybe(0.35, season=period.season)
        keys |= dice.maybe(0.4 * (sheet in BY_BLOCK), block=dice.pick(list(period.hours)))
        names = [row["scenario"] for row in self.case["Scenarios"]]
        if branched := [name for name in names if name in lineage_at(self.case, name, period)]:
            keys |= dice.maybe(0.6, scenario=dice.pick(branched))
        keys = {key: cell for key, cell in keys.items() if cell is not None}
        labels = min((self.labels[other.name] for other in self.periods if applies(keys, other, names)), key=len)
        return keys | (dice.maybe(0.6, outcome=dice.pick(labels)) if labels else {})

    def series(self, sheet, ranges, complete=(), extra_rows=4):
        """Rows with every column at the keys in `complete`, then rows that override some columns here and there."""
        dice, rows = self.dice, {}
        for keys, chance in [(keys, 1) for keys in complete] + [(self.keys(sheet), 0.7) for _ in range(extra_rows)]:
            cells = {name: dice.real(*span) for name, span in ranges.items() if dice.odds(chance)}
            if cells:
                rows.setdefault(tuple(map(keys.get, KEYS)), keys | cells)
        self.sheets[sheet] = dice.sample(list(rows.values()), len(rows))

    def by_outcome(self, periods):
        return [{"period": period.name, "outcome": label} for period in periods for label in self.labels[period.name]]

    def demand(self):
        dice, buses = self.dice, [row["bus"] for row in self.case["Buses"]]
        own = dice.sample(buses, dice.whole(0, len(buses)))
        ranges = {bus: (-30, 20) if dice.odds(0.25) else (0, 40) for bus in own}
        if not own or dice.odds(0.6):
            ranges["total"] = (-20, 90) if dice.odds(0.1) else (30, 130)
        by_block = [{key: row[key] for key in ("period", "block") if key in row} for row in self.case["Periods"]]
        complete = by_block if dice.odds(0.7) else [{}]
        self.series("Demand", ranges, complete + self.by_outcome(self.periods) * dice.odds(0.5))

    def inflows(self):
        dice, ranges = self.dice, {}
        for row in self.case["Reservoirs"]:
            flow = self.system.flow(row)
            if dice.odds(0.9):
                ranges[row["reservoir"]] = (-0.3 * flow if dice.odds(0.15) else 0, 2.5 * flow)
        if ranges and self.periods[0].season and dice.odds(0.4):
            self.record(ranges)
        else:
            complete = [{"period": period.name} for period in self.periods] if dice.odds(0.6) else [{}]
            self.series("Inflows", ranges, complete + self.by_outcome(self.periods))

    def record(self, ranges):
        dice = self.dice
        recorded = {name: ranges[name] for name in dice.sample(list(ranges), dice.whole(1, len(ranges)))}
        known = [period for period in self.periods if dice.odds(0.4)]
        others = {name: span for name, span in ranges.items() if name not in recorded}
        self.series("Inflows", others, [{}])
        self.sheets["Inflows"] += [{"period": period.name} | dice.maybe(1, **recorded) for period in known]
        years = dice.pick([2, 2, 3])
        self.sheets["Inflow history"] = rows = [
            {"year": 1990 + year, "season": season} | dice.maybe(1, **recorded)
            for year in range(years)
            for season in ("rains", "summer")
        ]
        if years > 2 and dice.odds(0.6):
            used = [row for row in rows if row["season"] == self.periods[0].season]
            del dice.pick(used)[dice.pick(list(recorded))]

    def optional_series(self):
        case, volume, flow = self.case, self.system.volume, self.system.flow
        generators = [row["generator"] for row in case["Generators"]]
        reservoirs = {row["reservoir"]: row for row in case["Reservoirs"]}
        stores = {name: row for name, row in reservoirs.items() if row.get("max_storage")}
        for sheet, ranges in {
            "Availability": dict.fromkeys(generators + [row["plant"] for row in case["Hydro plants"]], (0, 1)),
            "Generators.capacity_mw": dict.fromkeys(generators, (20, 110)),
            "Generators.cost_per_mwh": dict.fromkeys(generators, (-20, 150)),
            "Generators.must_run_mw": {
                row["generator"]: (0, 9) for row in case["Generators"] if row.get("capacity_mw")
            },
            "Lines.capacity_mw": {row["line"]: (5, 70) for row in case["Lines"]},
            "Fuels.price": {row["fuel"]: (0, 30) for row in case["Fuels"]},
            "Reservoirs.min_storage": {name: (0, 0.2 * volume(row)) for name, row in stores.items()},
            "Reservoirs.max_storage": {
                name: (0.3 * volume(row), 0.6 * volume(row)) for name, row in reservoirs.items()
            },
            "Reservoirs.min_release": {name: (0, 0.6 * flow(row)) for name, row in reservoirs.items()},
        }.items():
            if self.dice.odds(0.5 if sheet in ("Availability", "Fuels.price") else 0.22):
                chosen = {name: span for name, span in ranges.items() if self.dice.odds(0.7)}
                self.series(sheet, chosen, extra_rows=self.dice.whole(1, 5))

    def outcome_chances(self):
        names = [row["scenario"] for row in self.case["Scenarios"]]
        rows = [row for rows in self.sheets.values() for row in rows if "outcome" in row]
        for period in self.periods:
            branched = [name for name in names if name in lineage_at(self.case, name, period)]
            labels = sorted({row["outcome"] for row in rows if applies(row, period, branched)})
            alone = period.season and [other.season for other in self.periods].count(period.season) == 1
            keys = {"season": period.season} if alone and self.dice.odds(0.6) else {"period": period.name}
            if self.dice.odds(0.6):
                for label, chance in zip(labels, self.dice.shares(len(labels)), strict=True):
                    yield keys | {"outcome": label, "probability": chance}

    def outages(self):
        """Not of units with no capacity: the product makes no paths for those, so ours could not be matched."""
        dice = self.dice
        rows = [row for sheet in CAN_FAIL for row in self.case[sheet] if row.get("capacity_mw", sheet == "Lines")]
        self.case.settings.update(dice.maybe(0.3, outages="random"))
        failing = dice.whole(1, 2) if "outages" in self.case.settings else len(rows) // 2
        for row in dice.sample(rows, min(failing, len(rows))):
            row["forced_outage_rate"] = 1 if dice.odds(0.04) else dice.real(0.01, 0.4)
