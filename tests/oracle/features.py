"""The features that a case uses, read from its tables, so that a set of seeds can be shown to reach them all."""

from hydroplan.case.schema import SHEETS
from tests.oracle.additions import ADDITIONS
from tests.oracle.investment import candidate_lines, line_plans
from tests.oracle.series import KEYS, SERIES
from tests.oracle.tree import whole_years
from tests.oracle.units import is_committed
from tests.oracle.water import is_run_of_river

WITHOUT_EFFECT = {"Buses: x", "Buses: y", "Generators: technology", "Settings: setting", "Settings: value"}
CHOICES = {
    "blocks": ("load_levels", "chronological"),
    "commitment": ("none", "relaxed", "integer"),
    "investment_timing": ("adaptive", "upfront"),
    "losses": ("no", "yes"),
    "outages": ("derate", "random"),
    "risk": ("expectation", "cvar", "worst_case", "regret"),
}
NUMBERS = (
    *("discount_rate", "unserved_cost_per_mwh", "surplus_cost_per_mwh", "base_mva", "line_security_factor"),
    *("reserve_margin", "reserve_shortfall_cost_per_mw", "reserve_excess_cost_per_mw", "co2_price_per_t"),
    *("cvar_level", "cvar_weight"),
)


def island_count(case):
    islands = [{bus} for bus in case.buses()]
    for line in case["Lines"]:
        joined = [island for island in islands if island & {line["from_bus"], line["to_bus"]}]
        islands = [island for island in islands if island not in joined] + [set().union(*joined)]
    return len(islands)


def corners(case, root):
    nodes, periods, setting = list(root.walk())[1:], case.periods(), case.settings.get
    values = [(key[0], value) for node in nodes for key, value in node.values.items()]
    events = [node.event for node in nodes]
    committed, branches = any(is_committed(case, row) for row in case["Generators"]), len(root.paths()) > 1
    lines = {row["line"] for row in case["Lines"] if "reactance_pu" in row}
    hard = [row for row in case["Reservoirs"] if "shortfall_cost" not in row]
    return {
        "one period": len(periods) == 1,
        "one path": not branches,
        "one bus": not case["Buses"],
        "ragged blocks": len({tuple(period.hours) for period in periods}) > 1,
        "negative demand": any(sheet == "Demand" and value < 0 for sheet, value in values),
        "negative inflow": any(sheet == "Inflows" and value < 0 for sheet, value in values),
        "negative cost": any(sheet == "Generators.cost_per_mwh" and value < 0 for sheet, value in values),
        "zero capacity": any(sheet.endswith("capacity_mw") and value == 0 for sheet, value in values),
        "islands": island_count(case) > 1,
        "a mesh": len(lines) >= len(case.buses()) > 2,
        "a link": len(lines) < len(case["Lines"]),
        "a line out": any(lines & set(out) for _, _, out in events),
        "losses in a line": setting("losses") == "yes" and any("resistance_pu" in row for row in case["Lines"]),
        "a line that may be built": len(list(line_plans(case, root))) > 1 and bool(lines & set(candidate_lines(case))),
        "no reservoirs": not case["Reservoirs"],
        "run of river": any(is_run_of_river(case, row) for row in case["Reservoirs"]),
        "a pump between reservoirs": any("pump_mw" in row and "releases_to" in row for row in case["Hydro plants"]),
        "a hard target in a tree": branches and len(periods) > 1 and any("final_storage" in row for row in hard),
        "a row with four keys": any(len(row.keys() & set(KEYS)) >= 4 for sheet in SERIES for row in case[sheet]),
        "a gap in the record": len(whole_years(case)) < len({row["year"] for row in case["Inflow history"]}),
        "a tree with outcomes": len(case["Scenarios"]) > 1 and any(outcome for outcome, _, _ in events),
        "the record with other chance": any(year and (outcome or out) for outcome, year, out in events),
        "several years in a tree": branches and len(case.years()) > 1,
        "commitment by load level": committed and "blocks" not in case.settings,
        "commitment in time": committed and "blocks" in case.settings,
        "whole units committed": committed and setting("commitment") == "integer",
        **{f"{risk} in a tree": branches and setting("risk") == risk for risk in CHOICES["risk"]},
        **{
            f"storage in {unit}": any(row["unit"] == unit for row in case["Reservoirs"])
            for unit in ("hm3", "GWh", "MWh")
        },
    }


def features(case, root):
    """Whether the case has each feature. The columns come from the product's schema, so a new one is not overlooked."""
    found = {
        f"{name}: {value}": case.settings.get(name, words[0]) == value
        for name, words in CHOICES.items()
        for value in words
    }
    found |= {name: name in case.settings for name in NUMBERS}
    found |= {f"a series keyed by {key}": any(key in row for sheet in SERIES for row in case[sheet]) for key in KEYS}
    for name, sheet in SHEETS.items():
        if sheet.is_series:
            found[name] = bool(case[name])
        else:
            found |= {f"{name}: {column}": any(column in row for row in case[name]) for column in sheet.by_name}
    apart = WITHOUT_EFFECT.union(*(getattr(addition, "TESTED_APART", ()) for addition in ADDITIONS.values()))
    return {name: has for name, has in (found | corners(case, root)).items() if name not in apart}
