"""Each period's independent outcomes, and their probabilities."""

from collections.abc import Iterable

import numpy as np

from hydroplan.case.names import listed, quoted, suggestion
from hydroplan.case.places import Findings, first_few
from hydroplan.case.tables.table import Table
from hydroplan.case.timeline.horizon import Horizon
from hydroplan.case.timeline.tree import Tree, rescaled


def period_outcomes(
    series: Iterable[Table], chances: Table, horizon: Horizon, tree: Tree, findings: Findings
) -> list[dict[str, float]]:
    """By period, each label's probability; {"": 1} where it has no outcomes."""
    labels = _labels(series, horizon, tree)
    stated = _stated_rows(chances, findings)
    used: set[int] = set()
    found = Findings()
    outcomes = []
    for period, season, own in zip(horizon.periods, horizon.seasons, labels, strict=True):
        levels = [stated[key] for key in ((period, season), (period, ""), ("", season), ("", "")) if key in stated]
        if not own or not levels or chances.faulty:
            outcomes.append(dict.fromkeys(own, 1 / len(own)) if own else {"": 1.0})
            continue
        rows = {label: row for level in reversed(levels) for label, row in level.items()}
        unmatched = [label for label in levels[0] if label not in own]
        used.update(row for level in levels for row in level.values())
        where = chances.place(next(iter(levels[0].values())), "probability")
        if missing := [label for label in own if label not in rows]:
            found.errors.append(
                f"{where}: period {period} lacks a probability for {listed(missing)}. Add it to Outcomes."
            )
            for label in unmatched:
                place = chances.place(rows[label], "outcome")
                found.errors.append(f"{place}: no series has the outcome {quoted(label)}. {suggestion(label, missing)}")
            outcomes.append(dict.fromkeys(own, 1 / len(own)))
            continue
        for label in unmatched:
            place = chances.place(rows[label], "outcome")
            found.warnings.append(
                f"{place}: no series has the outcome {quoted(label)} there, so it takes the rows with no outcome."
            )
        names = [*own, *unmatched]
        probability = chances["probability"][[rows[label] for label in names]]
        probability = rescaled(probability, f"{where}: the probabilities of period {period}", found)
        outcomes.append(dict(zip(names, probability.tolist(), strict=True)))
    for messages, gathered in ((found.errors, findings.errors), (found.warnings, findings.warnings)):
        unique = list(dict.fromkeys(messages))
        gathered += first_few(range(len(unique)), unique.__getitem__, "Outcomes")
    if not chances.faulty:
        idle = ~np.isin(np.arange(chances.size), list(used))
        text = "no series has outcomes there, so this probability has no effect."
        findings.errors += chances.messages(idle & chances.has("period"), "outcome", f"{text} Add them, or remove it.")
        if not used:
            findings.warnings += chances.messages(idle & ~chances.has("period"), "outcome", text)
    return outcomes


def _labels(series: Iterable[Table], horizon: Horizon, tree: Tree) -> list[dict[str, None]]:
    """The labels of the rows that apply to each period, in the order in which they first appear."""
    labels: list[dict[str, None]] = [{} for _ in horizon.periods]
    position = {name: period for period, name in enumerate(horizon.periods)}
    begins = dict(zip(tree.names, tree.branches_at.tolist(), strict=True))
    for table in series:
        if not (rows := table.has("outcome")).any():
            continue
        years = np.nan_to_num(table["year"])
        blocks = table["block"] if "block" in table.sheet.keys else np.full(table.size, "")
        columns = (table["period"], table["season"], years, blocks, table["scenario"], table["outcome"])
        keys = dict.fromkeys(
            (period, season, year, "" if period else block, 0 if period else begins.get(scenario, 0), label)
            for period, season, year, block, scenario, label in zip(*(cells[rows] for cells in columns), strict=True)
        )
        for period, season, year, block, first, label in keys:
            for each in [position[period]] if period else range(first, len(labels)):
                is_then = season in ("", horizon.seasons[each]) and year in (0, horizon.years[each])
                if is_then and (not block or block in horizon.blocks[each]):
                    labels[each][label] = None
    return labels


def _stated_rows(chances: Table, findings: Findings) -> dict[tuple[str, str], dict[str, int]]:
    """The rows of Outcomes, by period and season, then by label."""
    stated: dict[tuple[str, str], dict[str, int]] = {}
    probability = chances["probability"]
    conflicts = []
    for row, (period, season, label) in enumerate(zip(*(chances[key] for key in chances.sheet.keys), strict=True)):
        first = stated.setdefault((period, season), {}).setdefault(label, row)
        if probability[first] != probability[row] and not chances.faulty:
            conflicts.append(row)
    findings.errors += chances.messages(conflicts, "probability", "a row above gives another probability. Keep one.")
    return stated
