"""The shape of the network: its loops, and how far apart the angles at the ends of an unbuilt line can be."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from hydroplan.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Topology:
    bus_count: int
    start: Ints  # each line's from_bus
    end: Ints

    def loops(self, among: Bools) -> sparse.csr_array:
        """Independent loops of these lines: (loop, line), 1 where a loop runs with the line and -1 against it.

        Each line outside a breadth-first spanning forest closes one loop, and such forests keep the loops short.
        """
        start, end = self.start.tolist(), self.end.tolist()
        depth, above, line_up = self._forest(among)
        closing = np.setdiff1d(np.flatnonzero(among), line_up)
        terms = []
        for loop, line in enumerate(closing.tolist()):
            terms.append((loop, line, 1))
            ahead, behind = end[line], start[line]
            while ahead != behind:
                if depth[ahead] >= depth[behind]:
                    terms.append((loop, line_up[ahead], 1 if start[line_up[ahead]] == ahead else -1))
                    ahead = above[ahead]
                else:
                    terms.append((loop, line_up[behind], 1 if end[line_up[behind]] == behind else -1))
                    behind = above[behind]
        loops, lines, signs = np.array(terms, dtype=int).reshape(-1, 3).T
        return sparse.csr_array((signs.astype(float), (loops, lines)), (len(closing), len(start)))

    def shortest_detour(self, lines: Ints, among: Bools, length: Floats) -> Floats:
        """Between the ends of each of `lines`, over the lines `among`. Infinite where there is no such path."""
        origins, origin = np.unique(self.start[lines], return_inverse=True)
        graph = self._graph(among & np.isfinite(length), length)
        return np.asarray(csgraph.dijkstra(graph, directed=False, indices=origins)[origin, self.end[lines]])

    def longest_path_bound(self, among: Bools, length: Floats) -> float:
        """No path over these lines is longer than their heaviest spanning forest, since a path is a forest."""
        if not np.isfinite(length[among]).all():
            return np.inf
        ceiling = 2 * length[among].max(initial=0) + 1
        forest = csgraph.minimum_spanning_tree(self._graph(among, ceiling - length))
        return float((ceiling - forest.data).sum())

    def _graph(self, among: Bools, length: Floats) -> sparse.csr_array:
        """Of lines in parallel, the shortest."""
        lines = np.flatnonzero(among)[np.argsort(length[among], kind="stable")]
        ends = np.sort([self.start[lines], self.end[lines]], axis=0)
        pairs, first = np.unique(ends, axis=1, return_index=True)
        return sparse.csr_array((length[lines[first]], tuple(pairs.astype(np.int32))), (self.bus_count,) * 2)

    def _forest(self, among: Bools) -> tuple[list[int], list[int], list[int]]:
        """Each bus's depth, the bus above it and the line to that bus."""
        neighbours: list[list[tuple[int, int]]] = [[] for _ in range(self.bus_count)]
        for line in np.flatnonzero(among).tolist():
            start, end = int(self.start[line]), int(self.end[line])
            neighbours[start].append((end, line))
            neighbours[end].append((start, line))
        depth, above, line_up = ([-1] * self.bus_count for _ in range(3))
        for root in sorted(range(self.bus_count), key=lambda bus: -len(neighbours[bus])):
            if depth[root] >= 0:
                continue
            depth[root], queue = 0, [root]
            for bus in queue:
                for other, line in neighbours[bus]:
                    if depth[other] < 0:
                        depth[other], above[other], line_up[other] = depth[bus] + 1, bus, line
                        queue.append(other)
        return depth, above, line_up


def meshes(loops: sparse.csr_array) -> Ints:
    """A number for each line, shared by lines on a common loop. A path between a line's ends stays in its mesh."""
    links = sparse.block_array([[None, abs(loops).T], [abs(loops), None]])
    return np.asarray(csgraph.connected_components(links, directed=False)[1][: loops.shape[1]])
