"""The order in which nested Benders goes up and down the tree. The root has been solved when a sweep starts."""

import numpy as np

from hydroplan.methods.cuts.walk import Walk


class FastPass:
    """Down to the leaves, then back up to the root."""

    def forward(self, walk: Walk, integers: bool, gap: float) -> None:
        for depth in range(1, len(walk)):
            walk.advance(depth, integers)

    def backward(self, walk: Walk) -> None:
        for depth in range(len(walk) - 1, 0, -1):
            walk.retreat(depth)


class Shuffle(FastPass):
    """Work on from the level with the greatest error, and go back to the root only once that level is the root."""

    def forward(self, walk: Walk, integers: bool, gap: float) -> None:
        super().forward(walk, integers, gap)
        for _ in range(len(walk) - 2):  # bounded, so that the clock is read now and then
            worst = int(np.argmax([walk.error(depth) for depth in range(1, len(walk))]))
            if worst == 0:
                return
            before = walk.cuts_added
            for depth in range(len(walk) - 1, worst, -1):
                walk.retreat(depth)
            for depth in range(worst, len(walk)):
                walk.advance(depth, integers)
            if walk.cuts_added == before:
                return


class Cautious(FastPass):
    """Go no deeper while the level above is still far off. With no gap known yet, this is a fast pass."""

    SHARE_OF_GAP = 0.1
    STEPS_BACK_PER_LEVEL = 10

    def forward(self, walk: Walk, integers: bool, gap: float) -> None:
        depth, steps_back = 1, self.STEPS_BACK_PER_LEVEL * len(walk)
        while depth < len(walk):
            walk.advance(depth, integers)
            if steps_back and depth + 1 < len(walk) and walk.error(depth) > self.SHARE_OF_GAP * gap:
                before = walk.cuts_added
                walk.pass_cuts(depth)
                if walk.cuts_added > before:
                    steps_back, depth = steps_back - 1, depth - 1
                    walk.advance(depth, integers)
                elif integers:
                    walk.advance(depth, integers)
            depth += 1


SWEEPS = {"fast-pass": FastPass, "shuffle": Shuffle, "cautious": Cautious}
