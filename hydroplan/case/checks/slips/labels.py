"""Labels that no sheet defines, so that a slip in one makes a new label."""

import re
from collections.abc import Iterator

from hydroplan.case.means import Means
from hydroplan.case.names import fold, quoted


def outcomes_spelt_twice(means: Means) -> Iterator[str]:
    first: dict[str, str] = {}
    for outcome in dict.fromkeys(outcome for node in means.case.nodes for outcome in node.outcomes):
        letters = re.sub(r"(?<=[^\W\d])[ .,;:]+", "", fold(outcome))
        if first.setdefault(letters, outcome) != outcome:
            yield f"{quoted(first[letters])} and {quoted(outcome)} are two outcomes. If they are one, spell them alike."
