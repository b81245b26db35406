"""What to say of a name that is not known."""

import difflib
from collections.abc import Iterable

MOST_LISTED = 12


def did_you_mean(name: object, known: Iterable[object]) -> str:
    """Empty where no known name is near."""
    near = difflib.get_close_matches(str(name), [str(other) for other in known], n=1)
    return f"Did you mean '{near[0]}'?" if near else ""


def choices(name: object, known: Iterable[object]) -> str:
    """The nearest name, or else a list to choose from.

    >>> choices("wett", ["dry", "wet"]), choices("x", ["dry", "wet"])
    ("Did you mean 'wet'?", 'Choose from: dry, wet.')
    """
    if not (names := [str(other) for other in known]):
        return "There are none."
    listed = ", ".join(names[:MOST_LISTED]) + ", ..." * (len(names) > MOST_LISTED)
    return did_you_mean(name, names) or f"Choose from: {listed}."
