"""The look of every figure. Figures are made by matplotlib's object interface, so no window or backend is involved."""

import io
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

from matplotlib import font_manager, rc_context, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from hydroplan.report.colours import GRID, INK, MUTED, PALETTE
from hydroplan.report.document import Chart

WIDTH_IN = 9.0
DOTS_PER_IN = 150
NEARLY_WHITE = 253  # the palette averages the background with the faintest edges
# For the scripts that matplotlib's own font lacks, where the machine has them.
FALLBACK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS", "Nirmala UI")

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name may hold dollar signs
    "font.size": 9,
    "text.color": INK,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.edgecolor": "#b6bec6",
    "axes.labelcolor": MUTED,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # fixed, or every axis is measured to place it
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "ytick.major.size": 0,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.6,
    "agg.path.chunksize": 10_000,
}


@cache
def _fonts() -> Sequence[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in FALLBACK_FONTS if name in installed)]


def _measure_once(axes: Axes) -> None:
    """The layout measures all labels twice, though their room around the axes hardly changes as these move."""
    measure, margins = axes.get_tightbbox, list[Any]()

    def measured(*arguments: Any, **keywords: Any) -> Bbox | None:
        if not margins:
            if (box := measure(*arguments, **keywords)) is None:
                return None
            margins.append(box.get_points() - axes.bbox.get_points())
        return Bbox(axes.bbox.get_points() + margins[0])

    if axes.axison and axes.get_aspect() == "auto" and not axes.texts:
        axes.get_tightbbox = measured  # type: ignore[method-assign]


def render(chart: Chart) -> bytes:
    """As PNG, whatever the planner's own matplotlib settings."""
    defaults = {key: value for key, value in rcParamsDefault.items() if key != "backend"}
    with rc_context(defaults | STYLE | {"font.family": _fonts()}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from|Matplotlib currently does not support")
        figure = Figure(figsize=(WIDTH_IN, chart.height_in), dpi=DOTS_PER_IN, layout="constrained")
        chart.draw(figure)
        for axes in figure.axes:
            _measure_once(axes)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()  # `savefig` would go through the figure twice
    pixels = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
    # A chart has few colours. With a palette it is saved in half the time, at a third of the size.
    pixels = pixels.quantize(method=Image.Quantize.FASTOCTREE)
    pixels.putpalette([255 if level >= NEARLY_WHITE else level for level in pixels.getpalette() or ()])
    image = io.BytesIO()
    pixels.save(image, format="png", dpi=(DOTS_PER_IN, DOTS_PER_IN), compress_level=2)
    return image.getvalue()
