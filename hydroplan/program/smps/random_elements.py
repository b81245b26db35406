"""From the stoch file's sources to chances on the entries of the whole program."""

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.random_elements import RandomElement, weighted_factor
from hydroplan.program.smps.core import OBJECTIVE, Core, Item, row_limits
from hydroplan.program.smps.periods import Periods
from hydroplan.program.smps.stoch import Source
from hydroplan.program.stage import Stage
from hydroplan.program.whole import with_slots


def mark_chances(sources: list[Source], core: Core, periods: Periods) -> tuple[Stage, tuple[RandomElement, ...]]:
    items = [list(dict.fromkeys(item for outcome in source.outcomes for item in outcome.numbers)) for source in sources]
    terms = [item for listed in items for item in listed if item.kind == "coefficient" and item.row != OBJECTIVE]
    rows, columns = np.array([item[1:] for item in terms], dtype=int).reshape(-1, 2).T
    whole, slots = with_slots(core.stage(), rows, columns)
    slot_of = dict(zip(terms, slots.tolist(), strict=True))
    chances = []
    for source, listed in zip(sources, items, strict=True):
        numbers, knowledge = _unfold(source, listed, core, periods)
        values = _by_entry(dict(zip(listed, numbers.T, strict=True)), core, whole, slot_of)
        probability = np.array([outcome.probability for outcome in source.outcomes])
        factor = weighted_factor(
            np.array(list(values), dtype=int),
            np.array(list(values.values())).reshape(len(values), len(probability)).T,
            probability,
            [outcome.label for outcome in source.outcomes],
            source.name,
        )
        chances.append(RandomElement(factor, knowledge[:, probability > 0]))
    return whole, tuple(chances)


def _unfold(source: Source, items: list[Item], core: Core, periods: Periods) -> tuple[Floats, Ints]:
    """Every outcome's numbers, (outcome, item), and what is known of the outcomes in each period."""
    needed = np.array([periods.of(item) for item in items], dtype=int)
    position = {item: k for k, item in enumerate(items)}
    row_of = {id(outcome): row for row, outcome in enumerate(source.outcomes)}
    # The last row stands for the core file.
    numbers = np.tile([core[item] for item in items], (len(source.outcomes) + 1, 1))
    knowledge = np.full((len(periods.names), len(numbers)), -1)
    for row, outcome in enumerate(source.outcomes):
        parent = row_of.get(id(outcome.parent), -1)
        revealed = needed.min(initial=len(periods.names)) if outcome.period is None else outcome.period
        numbers[row] = numbers[parent]
        numbers[row, [position[item] for item in outcome.numbers]] = list(outcome.numbers.values())
        knowledge[:, row] = np.where(np.arange(len(knowledge)) < revealed, knowledge[:, parent], row)
    numbers, knowledge = numbers[:-1], knowledge[:, :-1]
    if source.is_tree:
        # Scenarios are often said to start in the first period, though nothing there tells them apart.
        first = np.column_stack([np.zeros(len(numbers)), np.nan_to_num(numbers[:, needed == 0])])
        if len(np.unique(first, axis=0)) == 1:
            knowledge[0] = 0
    _refuse_late_numbers(source, items, numbers, knowledge[needed].T, periods)
    return numbers, knowledge


def _refuse_late_numbers(source: Source, items: list[Item], numbers: Floats, alike: Ints, periods: Periods) -> None:
    """Outcomes that look alike when a number is needed must agree on it."""
    for item, values, groups in zip(items, numbers.T, alike.T, strict=True):
        _, first, group = np.unique(groups, return_index=True, return_inverse=True)
        expected = values[first[group]]
        for row in np.flatnonzero((values != expected) & ~(np.isnan(values) & np.isnan(expected))):
            pair = (source.outcomes[row], source.outcomes[first[group[row]]], *source.outcomes)
            line = next(outcome.lines[item] for outcome in pair if item in outcome.lines)
            raise line.error(
                f"this number is needed in period {list(periods.names)[periods.of(item)]}, before its outcome is "
                "known. Name that period as the outcome's, or move the row or column to a later one."
            )


def _by_entry(numbers: dict[Item, Floats], core: Core, whole: Stage, slot_of: dict[Item, int]) -> dict[int, Floats]:
    at, values = whole.layout, {}
    for item, outcomes in numbers.items():
        if item in slot_of:
            values[slot_of[item]] = outcomes
        elif item.kind in ("lower", "upper"):
            values[getattr(at, item.kind).start + item.column] = outcomes
        elif item.kind == "coefficient":
            values[at.cost.start + item.column] = core.sign * outcomes
        elif item.row == OBJECTIVE:
            values[at.offset.start] = -core.sign * outcomes
        else:
            pair = (Item("rhs", item.row), Item("range", item.row))
            sides, widths = (numbers.get(part, np.full(len(outcomes), core[part])).tolist() for part in pair)
            limits = np.array([row_limits(core.senses[item.row], *both) for both in zip(sides, widths, strict=True)])
            for part, limit in zip((at.row_lower, at.row_upper), limits.T, strict=True):
                if (limit != whole.data[part.start + item.row]).any():
                    values[part.start + item.row] = limit
    return values
