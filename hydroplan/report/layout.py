"""Where to draw a network's buses, when the case does not say."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from hydroplan.arrays import Floats, Ints

PIVOTS = 50
MOST_RELAXED = 3000  # relaxing takes a matrix of all pairs
PAIR_UPDATES = 1.5e8


def positions(given: Floats, ends: Ints) -> Floats:
    """(bus, x and y). `given` is NaN where a bus has no coordinates; `ends` has each line's two buses."""
    count = len(given)
    links = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count)).tocsr()
    links = ((links + links.T) > 0).astype(float)
    known = np.isfinite(given[:, 0] + given[:, 1])
    if 2 * known.sum() > count and np.ptp(given[known], axis=0).any():
        return _among_neighbours(given, known, links)
    place = _projected(links)
    if count <= MOST_RELAXED:
        place = _relaxed(place, _hops(links, np.arange(count)))
    place -= place.mean(axis=0)
    return place @ np.linalg.svd(place, full_matrices=False)[2].T  # the long way across the page


def _among_neighbours(given: Floats, known: np.ndarray, links: sparse.csr_array) -> Floats:
    place = np.where(known[:, None], given, given[known].mean(axis=0))
    degree = links.sum(axis=1)[:, None]
    for _ in range(30):
        place = np.where(known[:, None] | (degree == 0), place, links @ place / np.maximum(degree, 1))
    # A step aside, or a bus with one neighbour would lie on top of it.
    turn = 2.4 * np.arange(len(place))
    step = 0.3 * np.ptp(given[known], axis=0).max() / np.sqrt(len(place))
    return place + step * ~known[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])


def _hops(links: sparse.csr_array, origins: Ints) -> Floats:
    """Other islands count as a little further than the furthest bus."""
    hops = csgraph.shortest_path(links, "D", unweighted=True, indices=origins)
    apart = np.isinf(hops)
    hops[apart] = 0
    hops[apart] = 0.7 * hops.max() + 1
    return hops


def _projected(links: sparse.csr_array) -> Floats:
    """Pivot MDS (Brandes and Pich): the plane that best keeps the distances to a few buses."""
    count = links.shape[0]
    rng = np.random.default_rng(0)
    squared = _hops(links, rng.permutation(count)[:PIVOTS]).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    place = vectors[:, :2] * np.sqrt(sizes[:2])
    place *= np.sqrt(squared.max()) / (np.ptp(place, axis=0).max() or 1)
    return place + rng.normal(0, 0.1, place.shape)  # parts buses that the distances cannot tell apart


def _relaxed(start: Floats, hops: Floats) -> Floats:
    """Stress majorisation: move each bus to where its distances to all the others would put it."""
    place, inverse = start.astype(np.float32), hops.astype(np.float32)
    np.divide(1, inverse, out=inverse, where=inverse > 0)
    weight = inverse**2
    total = weight.sum(axis=1, keepdims=True)
    for _ in range(min(300, int(PAIR_UPDATES / inverse.size))):
        push = np.square(place[:, :1] - place[:, 0])
        push += np.square(place[:, 1:] - place[:, 1])
        push += 1e-6
        np.divide(inverse, np.sqrt(push, out=push), out=push)
        target = (weight @ place + push.sum(axis=1, keepdims=True) * place - push @ place) / total
        place += 0.9 * (target - place)  # all move at once, which without damping can swing to and fro
    return place.astype(float)
