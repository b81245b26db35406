"""The stoch file: independent numbers, blocks of numbers that move together, and trees of scenarios."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby

from hydroplan.program.smps.core import BOUND_TYPES, Core, Item
from hydroplan.program.smps.lines import NUMBER, Line, Section
from hydroplan.program.smps.periods import Periods

# How a number of this file meets the core file's.
MODES: dict[str, Callable[[float, float], float]] = {
    "REPLACE": lambda _, value: value,
    "ADD": operator.add,
    "MULTIPLY": lambda known, value: known and value and known * value,  # zero times infinity is zero
}


@dataclass
class Outcome:
    label: str
    probability: float
    parent: "Outcome | None" = None  # gives the numbers that this one leaves out; with none, the core file does
    period: int | None = None  # where it parts from its parent; None: where its numbers are first needed
    numbers: dict[Item, float] = field(default_factory=dict)
    lines: dict[Item, Line] = field(default_factory=dict)


@dataclass
class Source:
    """Outcomes that exclude each other. Sources are independent."""

    name: str
    is_tree: bool = False
    outcomes: list[Outcome] = field(default_factory=list)


def read_stoch(sections: list[Section], core: Core, periods: Periods) -> list[Source]:
    reader = _Reader(core, periods)
    readers = {"INDEP": reader.read_independent, "BLOCKS": reader.read_blocks, "SCENARIOS": reader.read_scenarios}
    for section in sections:
        header = section.header
        if header.keyword in ("STOCH", "NAME"):
            section.expect_no_lines()
            continue
        if header.keyword not in readers:
            raise section.unsupported(", ".join(["STOCH", *readers]))
        words = [word.upper() for word in header.words[1:]]
        if unknown := [word for word in words if word not in ("DISCRETE", *MODES)]:
            raise header.error(
                f"{header.keyword} {unknown[0]} is not supported. List the outcomes under {header.keyword} DISCRETE."
            )
        reader.combine = MODES[next((word for word in words if word in MODES), "REPLACE")]
        readers[header.keyword](section.lines)
    return list(reader.sources.values())


class _Reader:
    def __init__(self, core: Core, periods: Periods) -> None:
        self.core, self.periods = core, periods
        self.combine = MODES["REPLACE"]
        self.sources: dict[object, Source] = {}
        self.scenarios: dict[str, int] = {}

    def read_independent(self, lines: list[Line]) -> None:
        for line in _without_excess(lines):
            items, rest = self._items(line, line.words)
            if len(rest) not in (2, 3):
                line.expect((), "a column, a row, a number, the period (optional) and the probability")
            name = " ".join(line.words[: -len(rest)])
            source = self.sources.setdefault(items, Source(f"'{name}' ({line.place})"))
            outcome = self._add(source, line, rest[1:-1], rest[-1])
            self._set(outcome, line, items, rest[0])

    def read_blocks(self, lines: list[Line]) -> None:
        def start(line: Line) -> Outcome:
            line.expect((3, 4), "BL, the block's name, its period and the probability")
            name = line.words[1]
            source = self.sources.setdefault(("BL", name), Source(f"block '{name}' ({line.place})"))
            return self._add(source, line, line.words[2:-1], line.words[-1])

        self._read_outcomes(_without_excess(lines, "BL"), "BL", start)

    def read_scenarios(self, lines: list[Line]) -> None:
        def start(line: Line) -> Outcome:
            line.expect((5,), "SC, the scenario's name, its parent, its probability and the period where it branches")
            _, name, parent, probability, period = (word.strip("'\"") for word in line.words)
            tree = self.sources.setdefault("SC", Source(f"the scenarios ({line.place})", is_tree=True))
            if name in self.scenarios:
                raise line.error(f"there is already a scenario '{name}'. Rename one of them.")
            outcome = Outcome(name, _probability(line, probability), period=self._period(line, period))
            if parent in self.scenarios or parent.upper() != "ROOT":
                outcome.parent = tree.outcomes[line.find(parent, self.scenarios, "earlier scenario")]
            self.scenarios[name] = len(tree.outcomes)
            tree.outcomes.append(outcome)
            return outcome

        self._read_outcomes([next(alike) for _, alike in groupby(lines, lambda line: line.words)], "SC", start)

    def _read_outcomes(self, lines: list[Line], keyword: str, start: Callable[[Line], Outcome]) -> None:
        outcome = None
        for line in lines:
            if line.keyword == keyword and not self._is_coefficient(line.words):
                outcome = start(line)
                continue
            if outcome is None:
                raise line.error(f"these data belong to no outcome. Put a line that starts with {keyword} first.")
            items, rest = self._items(line, line.words)
            if len(rest) != 1 and (len(rest) != 3 or items[0].kind in ("lower", "upper")):
                line.expect((), "a column, then one or two pairs of a row and a number")
            self._set(outcome, line, items, rest[0])
            if len(rest) == 3:
                self._set(outcome, line, self._items(line, [line.words[0], *rest[1:]])[0], rest[2])

    def _add(self, source: Source, line: Line, period: list[str], probability: str) -> Outcome:
        """A further outcome of a block or an independent number. The first gives what later ones leave out."""
        first = source.outcomes[0] if source.outcomes else None
        revealed = self._period(line, period[0]) if period else None
        if first and first.period != revealed:
            raise line.error(f"the period differs from that of {source.name}. Give all its outcomes the same.")
        source.outcomes.append(Outcome(str(len(source.outcomes) + 1), _probability(line, probability), first, revealed))
        return source.outcomes[-1]

    def _period(self, line: Line, name: str) -> int:
        return line.find(name, self.periods.names, "period")

    def _is_coefficient(self, words: list[str]) -> bool:
        """A column may have the name of a keyword."""
        core = self.core
        in_row = len(words) > 2 and (words[1] in core.rows or words[1] == core.objective)
        return in_row and words[0] in core.columns and bool(NUMBER.fullmatch(words[2]))

    def _items(self, line: Line, words: list[str]) -> tuple[tuple[Item, ...], list[str]]:
        """The numbers that a line's first words point to, and the words that follow."""
        core = self.core
        if len(words) < 3:
            line.expect((), "a column, a row and a number")
        if words[0].upper() in ("UP", "LO", "FX", "UI", "LI") and not self._is_coefficient(words):
            named = words[2] in core.columns or not NUMBER.fullmatch(words[2])
            column = line.find(words[1 + named], core.columns, "column")
            return tuple(Item(kind, column=column) for kind in BOUND_TYPES[words[0].upper()]), words[2 + named :]
        name, sets = words[0].casefold(), {kind: name.casefold() for kind, name in core.set_names.items()}
        if words[0] not in core.columns:
            # The right side's name often differs between files. A mistyped column must not pass for it, though.
            if name == sets.get("range") != sets.get("rhs") or name in ("range", "ranges"):
                return (Item("range", line.find(words[1], core.rows, "row")),), words[2:]
            if name == sets.get("rhs") or name.startswith(("rhs", "right")):
                return (Item("rhs", core.row(line, words[1])),), words[2:]
        column = line.find(words[0], core.columns, "column or right side")
        return (Item("coefficient", core.row(line, words[1]), column),), words[2:]

    def _set(self, outcome: Outcome, line: Line, items: tuple[Item, ...], word: str) -> None:
        for item in items:
            before = outcome.numbers.get(item)
            if self.combine is MODES["REPLACE"]:
                outcome.numbers[item] = self.core.value(line, item, word)
            elif item.kind == "range" and item not in self.core.numbers:
                raise line.error("the core file has no range for this row to change. Add one, or use REPLACE.")
            else:
                changed = self.combine(self.core[item], line.value(word))
                outcome.numbers[item] = self.core.value(line, item, repr(changed))
            if before not in (None, outcome.numbers[item]):
                raise line.error(f"line {outcome.lines[item].number} gave this number already. Remove one of the two.")
            outcome.lines[item] = line


def _without_excess(lines: list[Line], keyword: str = "") -> list[Line]:
    """Two outcomes may be alike, so a repeated line is dropped only if that makes the probabilities sum to 1.

    With a `keyword`, only its lines begin outcomes, and one is a repeat only of the line just before it.
    """
    sources: dict[tuple[str, ...], list[tuple[Line, bool]]] = {}
    seen: set[tuple[str, ...]] = set()
    for position, line in enumerate(lines):
        words = tuple(line.words)
        if keyword in ("", line.keyword) and NUMBER.fullmatch(words[-1]):
            repeats = position > 0 and lines[position - 1].words == line.words if keyword else words in seen
            is_bound = line.keyword in BOUND_TYPES and len(words) > 2 and not NUMBER.fullmatch(words[2])
            sources.setdefault(words[: 2 + is_bound], []).append((line, repeats))
            seen.add(words)
    dropped = set()
    for outcomes in sources.values():
        chances = [(line.value(line.words[-1], finite=False), repeats) for line, repeats in outcomes]
        if abs(sum(chance for chance, repeats in chances if not repeats) - 1) < min(
            1e-3, abs(sum(chance for chance, _ in chances) - 1)
        ):
            dropped |= {line.number for line, repeats in outcomes if repeats}
    return [line for line in lines if line.number not in dropped]


def _probability(line: Line, word: str) -> float:
    if not 0 <= (probability := line.value(word)) <= 1:
        raise line.error(f"the probability is {word}. Give one from 0 to 1.")
    return probability
