"""The literal data in a MATPOWER file. The file is parsed, never executed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case.files.text import read_text
from hydroplan.case.names import listed, quoted
from hydroplan.case.places import Findings

# A quote after a name or a bracket transposes; any other opens a string.
_TOKEN = re.compile(
    r"""(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|%[^\n]*|\.\.\.[^\n]*\n?|[\[\]{}();,\n]|[^\[\]{}();,\n'"%.]+|."""
)
_CONTROL = re.compile(r"(if|else|elseif|for|while|switch|try|eval\w*|run|load|return)\b")


@dataclass(frozen=True)
class Field:
    line: int
    text: str

    def matrix(self) -> list[Floats]:
        """Its rows. What is not a plain number is NaN."""
        rows = (row.replace(",", " ").split() for row in re.split(r"[;\n]", self.text.strip("[]")))
        return [np.array([_number(word) for word in row]) for row in rows if row]

    def strings(self) -> list[list[str]]:
        rows: list[list[str]] = [[]]
        for text, end in re.findall(r"'((?:[^'\n]|'')*)'|([;\n])", self.text):
            if end:
                rows.append([])
            else:
                rows[-1].append(text.replace("''", "'"))
        return [row for row in rows if row]


def _number(word: str) -> float:
    try:
        return float(word.lower().replace("d", "e"))
    except ValueError:
        return np.nan


def read_fields(path: Path, needed: tuple[str, ...], findings: Findings) -> dict[str, Field]:
    """The values assigned to the case's structure. Code that could change a needed one is an error."""
    fields: dict[str, Field] = {}
    structure = "mpc"
    ignored = []
    for line, statement in _statements(read_text(path, any_code_page=True)):
        if opening := re.match(r"function\b\s*(?:\[?\s*(\w+)\s*\]?\s*=)?", statement):
            if fields:
                break  # a helper function
            structure = opening[1] or structure
            continue
        target, assigns, value = (part.strip() for part in statement.partition("="))
        name = re.match(rf"\[?\s*{structure}\b(?:\.(\w+))?", target) if assigns else None
        is_literal = re.fullmatch(r"\[[^\[\]]*\]|\{.*\}|'[^']*'|[-+]?[\d.]+([eE][-+]?\d+)?", value, re.DOTALL)
        if name and name[1] and name[0] == target and is_literal:
            fields[name[1]] = Field(line, value)
        elif name and name[1] and name[1] not in needed:
            fields[name[1]] = Field(line, "")
        elif (name and value not in ("struct", "struct()", "[]")) or (
            _CONTROL.match(statement) and statement != "return"
        ):
            findings.errors.append(
                f"{path.name}, line {line}: {quoted(statement)} is code that can change the data, and code is never "
                "run. Load the case in MATPOWER and write it with savecase, or type the resulting numbers."
            )
        elif statement == "return":
            break
        elif statement not in ("end", "endfunction") and not name:
            ignored.append(line)
    if ignored:
        findings.warnings.append(f"{path.name}: the code on line {listed(ignored)} is not run.")
    return fields


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it begins."""
    lines, depth = text.split("\n"), 0
    for number, content in enumerate(lines):
        depth += content.strip() == "%{"
        lines[number] = "" if depth else content
        depth -= depth > 0 and content.strip() == "%}"
    line, first, depth = 1, 1, 0
    pieces: list[str] = []
    for token in _TOKEN.findall("\n".join(lines) + "\n"):
        line += token.endswith("\n")
        if token in ";,\n" and depth <= 0:
            if statement := "".join(pieces).strip():
                yield first, statement
            pieces, first, depth = [], line, 0
        elif token[0] != "%":
            depth += (token in "[{(") - (token in "]})")
            pieces.append(" " if token.startswith("...") else token)
    if pieces:
        yield first, "".join(pieces).strip()
