"""The sheet Terms, with each name traced to its component."""

from collections.abc import Iterator
from typing import NamedTuple

from hydroplan.case.checked import CheckedCase
from hydroplan.case.schema import DIVERSIONS, TOTAL, WATER_LINKS
from hydroplan.case.schema.constraints import LEVELS, QUANTITY_OF


class OwnTerm(NamedTuple):
    constraint: int  # positions in their sheets
    component: int
    kind: str
    quantity: str
    factor: float


def own_terms(case: CheckedCase) -> Iterator[OwnTerm]:
    """The demand of `total` is a term for each bus."""
    if case.lists["Terms"].empty:
        return
    rows = case.lists["Terms"][["constraint", "component", "quantity", "factor"]]
    for constraint, name, quantity, factor in rows.itertuples(index=False):
        row = case.components["constraint"].index.get_loc(constraint)
        for kind in (kind for kind in QUANTITY_OF[quantity] if kind in case.components):
            names = case.components[kind].index
            for at in range(len(names)) if name == TOTAL else [names.get_loc(name)] if name in names else []:
                yield OwnTerm(row, at, kind, quantity, factor)


def constraint_units(case: CheckedCase) -> list[str]:
    """Each constraint's: that of its quantities, where they share one."""
    per = case.components["constraint"]["per"].tolist()
    units: list[set[str]] = [set() for _ in per]
    for term in own_terms(case):
        is_rate = per[term.constraint] == "block" and term.quantity not in LEVELS
        if term.kind in ("reservoir", *DIVERSIONS):
            row = case.components[term.kind].iloc[term.component]
            lake = row if term.kind == "reservoir" else case.reservoirs.loc[row[WATER_LINKS[term.kind][0]]]
            units[term.constraint].add((is_rate and lake["inflow_unit"]) or lake["unit"])
            if term.quantity == "storage" and lake["unit"] == "hm3" and abs(term.factor) != 1:
                units[term.constraint].add("unit")  # such a factor is most often a yield
        else:
            units[term.constraint].add("MW" if is_rate or term.quantity in LEVELS else "MWh")
    return [own.pop() if len(own) == 1 else "unit" for own in units]
