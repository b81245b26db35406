"""The page of variables. Write it with `python -m hydroplan.model.reference docs/model-reference.md`."""

import sys
from pathlib import Path

from hydroplan.model.core.declarations import VARIABLES, subjects

_OPENING = """# Model reference

The variables that [constraints of your own](python.md#constraints-of-your-own) may use. Their names and dimensions
are fixed. A family exists only if the case uses it, and a member is absent where it has no meaning, such as a block
past its period's last. Other variables are internal and may change.
This page is generated from the model by `python -m hydroplan.model.reference docs/model-reference.md`.

| Variable | Dimensions | Unit | Meaning | Kinds of cost |
|---|---|---|---|---|
"""


def reference_page() -> str:
    subjects()  # importing them is what declares their variables
    rows = (
        (f"`{name}`", ", ".join(own.dims), own.unit, own.meaning, ", ".join(f"`{kind}`" for kind in own.costs))
        for name, own in sorted(VARIABLES.items())
        if own.public
    )
    return _OPENING + "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference_page(), encoding="utf-8")
