"""Scenario trees and independent outcomes."""

from dataclasses import replace

from hydroplan.case.schema.columns import Column, Sheet
from hydroplan.case.schema.common import (
    KEY_COLUMNS,
    named_rows,
    reference,
)

_PROBABILITY = Column("probability", "Chance of the whole path", "share", required=True, above_minimum=True, maximum=1)
SCENARIOS = named_rows(
    "Scenarios",
    "scenario",
    "A scenario tree: one row per path.",
    _PROBABILITY,
    reference("parent", "scenario", "Whose data and decisions it shares until it branches", "a common trunk"),
    reference("branches_at", "period", "First period in which it can be told apart", "the first period"),
)

OUTCOMES = Sheet(
    "Outcomes",
    "The chances of each period's outcomes, where they are not equally likely.",
    (
        KEY_COLUMNS["period"],
        KEY_COLUMNS["season"],
        replace(KEY_COLUMNS["outcome"], required=True, blank=""),
        replace(_PROBABILITY, meaning="Chance of the outcome in that period"),
    ),
    ("period", "season", "outcome"),
)


DECLARED = (
    SCENARIOS,
    OUTCOMES,
)
