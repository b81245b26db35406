"""What is built and closed, when, and what it costs.

Decisions are kept by (year, what): a name for its new MW, or 1 for a whole line; or a name paired with one of these.
"""

from itertools import product
from math import inf

EXPANDABLE = {"Generators": "generator", "Hydro plants": "plant", "Batteries": "battery"}
SHEETS = EXPANDABLE | {"Lines": "line"}
NEW_MWH, CLOSED_SHARE, FIRST_LEVEL = "new MWh", "closed share", "first level"
BY_MW = {"annual_cost_per_mw": None, "capex_per_mw": 1, "capex_per_kw": 1000}
BY_MWH = {"annual_cost_per_mwh": None, "capex_per_mwh": 1, "capex_per_kwh": 1000}
WHOLE = {"annual_cost": None}


def rows_by_name(case):
    return {row[kind]: (sheet, row) for sheet, kind in SHEETS.items() for row in case[sheet]}


def annual_cost(case, sheet, row, columns, year):
    """Of what enters service in this year, or None."""
    name = row[SHEETS[sheet]]
    for column, factor in columns.items():
        stated = [own for own in case[f"{sheet}.{column}"] if name in own and own.get("year", year) == year]
        cost = max(stated, key=lambda own: "year" in own)[name] if stated else row.get(column)
        if cost is not None and factor is None:
            return cost
        if cost is not None:
            rate, life = row.get("wacc", case.settings.get("discount_rate", 0)), row["lifetime_years"]
            return cost * factor * (rate / (1 - (1 + rate) ** -life) if rate else 1 / life)
    return None


def priced(case, sheets, columns):
    return {
        row[SHEETS[sheet]]: row
        for sheet in sheets
        for row in case[sheet]
        if any(
            column in row or any(row[SHEETS[sheet]] in own for own in case[f"{sheet}.{column}"]) for column in columns
        )
    }


def candidate_units(case):
    """All that is built by the MW, lines included."""
    return priced(case, SHEETS, BY_MW)


def candidate_lines(case):
    return priced(case, ["Lines"], WHOLE)


def years_decided_at(case, node):
    years = list(case.years())
    if case.settings.get("investment_timing") == "upfront":
        return years if node.period is None else []
    year = node.period and node.period.year
    return [child.period.year for child in node.children[:1] if child.period.year != year]


def vintages(case, node, sheet, row, columns):
    """The years of entering service that are decided at this node, each with its annual cost."""
    found, deciding = {}, years_decided_at(case, node)
    for year in case.years() if deciding else ():
        in_time = [other for other in case.years() if other <= year - row.get("lead_years", 0)]
        cost = annual_cost(case, sheet, row, columns, year)
        if in_time and in_time[-1] in deciding and year >= row.get("first_year", 0) and cost is not None:
            found[year] = cost
    return found


def serves(row, vintage, year):
    return vintage <= year < vintage + row.get("lifetime_years", inf)


def line_plans(case, node, have=frozenset()):
    """Every way to build candidate lines from this node on, each a set of (node, year, line)."""
    choices = []
    for name, row in candidate_lines(case).items():
        ways, earlier = [()], [year for year, other in have if other == name]
        for year in vintages(case, node, "Lines", row, WHOLE):
            ways += [(*way, year) for way in ways if not any(serves(row, other, year) for other in (*earlier, *way))]
        choices.append([{(year, name) for year in way} for way in ways])
    for ways in product(*choices):
        chosen = set().union(*ways)
        later = [list(line_plans(case, child, have | chosen)) for child in node.children]
        for plans in product(*later):
            yield {(node, *each) for each in chosen}.union(*plans)


def built_by(new, what, year, row):
    return sum(amount for (when, other), amount in new.items() if other == what and serves(row, when, year))


def annual_weight(case, year):
    return case.year_weight(year) * case.discount(year) * case.year_share(year)


def lap_discount(case, lap):
    """From the last year to this buffer year."""
    weight = case.years()[max(case.years())].get("weight", 1)
    return (1 + case.settings.get("discount_rate", 0)) ** -(weight + lap - 1)


def buffer_weight(case):
    last, laps = max(case.years()), range(1, case.settings.get("buffer_years", 0) + 1)
    return case.discount(last) * case.year_share(last) * sum(lap_discount(case, lap) for lap in laps)


def invest(lp, case, node, new, line_plan):
    """`new` with this node's decisions added, and all that they will ever cost."""
    new, cost, deciding = dict(new), 0.0, years_decided_at(case, node)
    if not deciding:
        return new, cost
    spent = dict.fromkeys(deciding, 0.0)
    for name, (sheet, row) in rows_by_name(case).items():
        for what, columns, most in (
            (name, BY_MW, "max_new_mw"),
            ((name, NEW_MWH), BY_MWH, "max_new_mwh"),
            (name, WHOLE, None),
        ):
            for year, annual in vintages(case, node, sheet, row, columns).items():
                step = row.get("build_step_mw") if columns is BY_MW else None
                if columns is WHOLE:
                    new[year, what] = int((node, year, name) in line_plan)
                else:
                    new[year, what] = lp.variable(whole=bool(step)) * (step or 1)
                    lp.at_most(built_by(new, what, year, row), row.get(most, inf))
                paying = sum(annual_weight(case, later) for later in case.years() if serves(row, year, later))
                paying += buffer_weight(case) * serves(row, year, max(case.years()))
                cost += new[year, what] * annual * paying
            for year in deciding:
                spent[year] += new.get((year, what), 0) * (annual_cost(case, sheet, row, columns, year) or 0)
        if row.get("may_retire") == "yes":
            new |= {(year, (name, CLOSED_SHARE)): lp.variable() for year in deciding}
            lp.at_most(built_by(new, (name, CLOSED_SHARE), deciding[-1], {}), 1)
        if sheet == "Batteries" and node.period is None:
            new[None, (name, FIRST_LEVEL)] = lp.variable()
    for year in deciding:
        lp.at_most(spent[year], case.years()[year].get("investment_budget", inf))
    return new, cost
