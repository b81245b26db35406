"""What is built, when, and what it costs."""

from itertools import product
from math import inf

EXPANDABLE = {"Generators": "generator", "Hydro plants": "plant", "Batteries": "battery"}


def candidate_units(case):
    return {row[kind]: row for sheet, kind in EXPANDABLE.items() for row in case[sheet] if "annual_cost_per_mw" in row}


def candidate_lines(case):
    return {row["line"]: row for row in case["Lines"] if "annual_cost" in row}


def years_decided_at(case, node):
    years = list(case.years())
    if case.settings.get("investment_timing") == "upfront":
        return years if node.period is None else []
    year = node.period and node.period.year
    return [child.period.year for child in node.children[:1] if child.period.year != year]


def line_plans(case, node, have=frozenset()):
    """Every way to build candidate lines from this node on, each a set of (node, year, line)."""
    choices = [
        [None]
        + [year for year in years_decided_at(case, node) if name not in have and year >= row.get("first_year", 0)]
        for name, row in candidate_lines(case).items()
    ]
    for years in product(*choices):
        here = {(node, year, name) for name, year in zip(candidate_lines(case), years, strict=True) if year is not None}
        later = [list(line_plans(case, child, have | {name for *_, name in here})) for child in node.children]
        for plans in product(*later):
            yield here.union(*plans)


def built_by(new, name, year):
    """`new` holds what is built by (year, candidate): MW, or 1 for a line."""
    return sum(amount for (when, what), amount in new.items() if what == name and when <= year)


def invest(lp, case, node, new, line_plan):
    """`new` with this node's decisions added, and all that they will ever cost."""
    new, cost = dict(new), 0.0
    for year in years_decided_at(case, node):
        annual = 0.0
        for name, row in candidate_units(case).items():
            steps = lp.variable(high=inf if year >= row.get("first_year", 0) else 0, whole="build_step_mw" in row)
            new[year, name] = steps * row.get("build_step_mw", 1)
            lp.at_most(built_by(new, name, year), row.get("max_new_mw", inf))
            annual += new[year, name] * row["annual_cost_per_mw"]
        for name, row in candidate_lines(case).items():
            new[year, name] = int((node, year, name) in line_plan)
            annual += new[year, name] * row["annual_cost"]
        lp.at_most(annual, case.years()[year].get("investment_budget", inf))
        cost += annual * sum(
            case.year_weight(later) * case.discount(later) * case.year_share(later)
            for later in case.years()
            if later >= year
        )
    return new, cost
