"""Ohmic losses, as straight segments between points of their curve."""

from dataclasses import dataclass

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.network.grid import Grid

# By default a line gets enough segments to overstate its loss by no more than this share of its flow.
ERROR_PER_FLOW = 4e-5
FEWEST_SEGMENTS, MOST_SEGMENTS = 4, 100


def has_losses(inputs: Inputs) -> bool:
    return bool(inputs.settings["losses"] or inputs.ever("line", "loss_share").any())


@dataclass(frozen=True, eq=False)
class LossCurves:
    """The segments of one direction, (line, segment). A line with no loss has one; unused ones have no width."""

    width_mw: Floats
    slope: Floats  # MW lost per MW carried

    @classmethod
    def of(cls, grid: Grid) -> "LossCurves":
        """loss = 2 × base_mva × r / (r² + x²) × (1 − cos(flow × x / base_mva)) [MW].

        The points lie at top × (k / K)², which makes the error the same share of any flow: loss(top) / (top K²).
        """
        settings = grid.inputs.settings
        base, r, x = settings["base_mva"], grid.inputs.column("line", "resistance_pu").values, abs(grid.reactance)
        lossy = np.flatnonzero((r > 0) & (x > 0) & (grid.rating_mw > 0) & bool(settings["losses"]))
        width_mw, slope = np.full((len(r), 1), np.inf), np.zeros((len(r), 1))
        if not len(lossy):
            return cls(width_mw, slope)
        r, x = r[lossy, None], x[lossy, None]
        # The curve is convex up to a right angle. Past the last point it goes on straight.
        top_mw = np.minimum(grid.most_flow_mw[lossy, None], base * np.pi / 2 / x)
        needed = np.ceil(np.sqrt(r * x**2 / (r**2 + x**2) * top_mw / base / ERROR_PER_FLOW))
        given = settings["loss_segments"]
        count = (np.full_like(needed, given) if given else needed.clip(FEWEST_SEGMENTS, MOST_SEGMENTS)).astype(int)
        points_mw = top_mw * np.minimum(np.arange(count.max() + 1) / count, 1) ** 2
        loss_mw = 4 * base * r / (r**2 + x**2) * np.sin(points_mw * x / base / 2) ** 2
        widths = np.diff(points_mw)
        width_mw, slope = (np.pad(of, ((0, 0), (0, count.max() - 1))) for of in (width_mw, slope))
        slope[lossy] = np.divide(np.diff(loss_mw), widths, out=np.zeros_like(widths), where=widths > 0)
        width_mw[lossy] = widths
        width_mw[lossy, count[:, 0] - 1] += grid.most_flow_mw[lossy] - top_mw[:, 0]
        return cls(width_mw, slope)

    def loss_mw(self, flow_mw: Floats) -> Floats:
        """The least loss that these flows, (..., line), can have."""
        loss_mw, left_mw = np.zeros_like(flow_mw), abs(flow_mw)
        for width_mw, slope in zip(self.width_mw.T, self.slope.T, strict=True):
            carried_mw = np.minimum(left_mw, width_mw)
            loss_mw, left_mw = loss_mw + slope * carried_mw, left_mw - carried_mw
        return loss_mw
