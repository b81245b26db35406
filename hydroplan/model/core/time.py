"""Steps through time. Within a period they are cyclic; `linked`, they reach into earlier periods."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.model.core.expressions import NOTHING, Expression, Nothing, linear, parts
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.sums import Sum, Term

ROUNDING_H = 1e-9


def previous(expression: Expression, dim: str, first: Expression = NOTHING) -> Expression:
    """Its value one step earlier along `dim`, and `first` before the first step. Both have one term."""
    if isinstance(expression, Nothing):
        return NOTHING
    coords, labels, coefficients = parts(expression, dim)
    labels, coefficients = np.roll(labels, 1, axis=-2), np.roll(coefficients, 1, axis=-2)
    labels[..., 0, :], coefficients[..., 0, :] = (-1, 0.0) if isinstance(first, Nothing) else parts(first)[1:]
    return linear(expression.model, coords, labels, coefficients)


def block_before(inputs: Inputs, expression: Expression, linked: bool = False) -> Expression:
    """A cycle's first block follows its last; or, `linked`, the last of the cycle before, and the first has none."""
    if isinstance(expression, Nothing):
        return NOTHING
    coords, labels, coefficients = parts(expression, "period", "block")
    count, block = inputs.block_count.values, np.arange(len(coords["block"]))
    period = np.arange(len(count))[:, None] - (linked & (block == 0))
    before = (block - 1) % count[period] if linked else inputs.block_before
    labels = np.where(period[..., None] >= 0, labels[..., period, before, :], -1)
    return linear(expression.model, coords, labels, coefficients[..., period, before, :])


def follows_a_block(inputs: Inputs) -> xr.DataArray:
    """Whether some other block comes before each, under the case's linked_periods."""
    return ~inputs.is_first_block if inputs.linked else inputs.block_count > 1


def opens_cycle(inputs: Inputs) -> xr.DataArray:
    return (xr.DataArray(inputs.block_before, dims=("period", "block")) >= inputs.block) & inputs.has_block


def closes_cycle(inputs: Inputs) -> xr.DataArray:
    return opens_cycle(inputs).shift(block=-1, fill_value=False) | (inputs.block == inputs.block_count - 1)


def at_cycle_end(inputs: Inputs, expression: Expression) -> Expression:
    """For each block, its value in the last block of the same cycle."""
    opening = np.maximum.accumulate(opens_cycle(inputs).values * inputs.block.values, axis=1)
    return _in_blocks(expression, np.take_along_axis(inputs.block_before, opening, axis=1))


def before_in_period(inputs: Inputs, terms: Sum) -> Sum:
    """Terms of the block before, with that block's coefficients. Under linked_periods a first block has none: a
    coefficient belongs to its own period's draw, so what crosses needs a variable of its own."""
    blocks = np.broadcast_to(inputs.block.values - 1, inputs.hours.shape) if inputs.linked else inputs.block_before

    def picked(value: xr.DataArray, at: xr.DataArray) -> xr.DataArray:
        return value.isel(block=at.variable) if "block" in value.dims else value

    def shifted(piece: Any) -> Any:
        if not isinstance(piece, Term):
            return _in_blocks(piece, blocks)
        coefficient = piece.coefficient.apply(picked, xr.DataArray(blocks, dims=("period", "block")))
        return Term(coefficient, _in_blocks(piece.expression, blocks), piece.fails_with)

    return Sum(*map(shifted, terms.pieces))


def _in_blocks(expression: Expression, blocks: Ints) -> Expression:
    """By period and block, its value in the block named there; none for -1."""
    if isinstance(expression, Nothing):
        return NOTHING
    coords, labels, coefficients = parts(expression, "period", "block")
    period = np.arange(len(blocks))[:, None]
    labels = np.where(blocks[..., None] >= 0, labels[..., period, blocks, :], -1)
    return linear(expression.model, coords, labels, coefficients[..., period, blocks, :])


def last_hours(inputs: Inputs, expression: Expression, hours: xr.DataArray, linked: bool = False) -> Expression:
    """Its sum over this block and those that began less than `hours` before it began, each at most once.

    `hours` is by component. A block lasts its hours over the period's repeats.
    """

    def weights(length: Floats, span: float, cyclic: bool) -> sparse.csr_array:
        start = length.cumsum() - length
        cycles = np.concatenate([start - length.sum(), start]) if cyclic else start
        last = np.arange(len(start)) + len(start) * cyclic
        first = np.searchsorted(cycles, start - span + ROUNDING_H).clip((last - len(start) + 1).clip(0), last)
        block, source = _ranges(first, last + 1)
        return sparse.csr_array((np.ones(len(block)), (block, source % len(start))), (len(start),) * 2)

    return _across_blocks(inputs, expression, hours, linked, weights)


def overlaps(length: Floats, delay: float) -> sparse.csr_array:
    """(arrival, departure): the share of each interval that falls in each other one, once it is shifted by `delay`.

    >>> overlaps(np.array([2.0, 4.0]), 1.0).toarray().tolist()
    [[0.5, 0.0], [0.5, 0.75]]
    """
    count, end = len(length), length.cumsum()
    leaves = end - length + delay
    edges = np.append(0, end)
    first = np.searchsorted(edges, leaves + ROUNDING_H) - 1
    source, target = _ranges(first, np.searchsorted(edges[:-1], leaves + length - ROUNDING_H))
    shared = np.minimum(edges[target + 1], (leaves + length)[source]) - np.maximum(edges[target], leaves[source])
    return sparse.csr_array((shared / length[source], (target, source)), (count, count))


def _ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Each position, paired with every number from its `first` up to its `stop`."""
    counts = (stop - first).clip(0)
    position = np.repeat(np.arange(len(first)), counts)
    return position, first[position] + np.arange(counts.sum()) - (counts.cumsum() - counts)[position]


def _across_blocks(
    inputs: Inputs,
    expression: Expression,
    hours: xr.DataArray,
    linked: bool,
    weights: Callable[[Floats, float, bool], sparse.csr_array],
) -> Expression:
    if isinstance(expression, Nothing):
        return NOTHING
    coords, labels, coefficients = parts(expression, "period", "block", str(hours.dims[0]))
    period, block = np.nonzero(inputs.has_block.values)
    length = (inputs.hours / inputs.repeats).values[period, block]
    runs = [length] if linked else np.split(length, inputs.cycle_lengths.cumsum()[:-1])
    matrices: dict[float, Any] = {
        span: sparse.block_diag([weights(run, span, not linked) for run in runs], format="csr")
        for span in np.unique(hours.values).tolist()
    }
    width = max(int(np.diff(matrix.indptr).max()) for matrix in matrices.values())
    shape = (*labels.shape[:-1], max(width, 1), labels.shape[-1])
    found, weighted = np.full(shape, -1, dtype=labels.dtype), np.zeros(shape)
    for span, matrix in matrices.items():
        target, slot = (of[:, None] for of in _ranges(np.zeros(len(length), dtype=int), np.diff(matrix.indptr)))
        source, own = matrix.indices[:, None], np.flatnonzero(hours.values == span)
        into, taken = (period[target], block[target], own, slot), (period[source], block[source], own)
        found[..., *into, :] = labels[..., *taken, :]
        weighted[..., *into, :] = coefficients[..., *taken, :] * matrix.data[:, None, None]
    return linear(expression.model, coords, found.reshape(*shape[:-2], -1), weighted.reshape(*shape[:-2], -1))
