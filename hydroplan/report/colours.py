"""The colours of pages, figures and workbooks."""

import itertools
import re
from collections.abc import Sequence

INK, MUTED, GRID = "#1c2733", "#5b6773", "#e6eaee"
NAVY, BLUE, ORANGE, RED, GREEN, GREY = "#12395b", "#2a76b8", "#e0801f", "#c23b32", "#2f9469", "#a3adb7"
PALETTE = (BLUE, ORANGE, GREEN, "#8565b5", "#d9ae1c", "#39b0c4", "#8c5f45", "#d670a6", "#7c9a2e", "#4a5560", NAVY)

# What planners expect a technology to look like, by a word in its label.
CUSTOMARY = {
    r"^unserved( energy)? ?$": RED,
    r"^investment$": NAVY,
    r"^other$": GREY,
    r"hydro|hidr": BLUE,
    r"wind|e[oó]lic": GREEN,
    r"solar|\bpv\b": "#d9ae1c",
    r"gas|ccgt|thermal": ORANGE,
    r"coal|lignite|carb[oó]n": "#4a5560",
    r"oil|diesel": "#8c5f45",
    r"nuclear": "#d670a6",
    r"batter|storage": "#8565b5",
    r"^lines?$": "#39b0c4",
}


def colours_of(labels: Sequence[str]) -> dict[str, str]:
    """The customary colour where there is one and it is still free, else the next of the palette."""
    chosen: dict[str, str] = {}
    for label, (pattern, colour) in itertools.product(labels, CUSTOMARY.items()):
        if label not in chosen and colour not in chosen.values() and re.search(pattern, label, re.IGNORECASE):
            chosen[label] = colour
    spare = itertools.chain([colour for colour in PALETTE if colour not in chosen.values()], itertools.cycle(PALETTE))
    return {label: chosen.get(label) or next(spare) for label in labels}
