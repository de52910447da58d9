"""The new operator of examples/follow_up.toml."""

import numpy as np

from cachopt.operators import ArrayMutation


class BestCopyMutation(ArrayMutation):
    """Adds the copy that gains most per byte, among a few files. The repair then makes room."""

    def __init__(self, files: int = 3):
        self.files = files

    def mutate(self, placements, problem, rng):
        count, files, sites = placements.shape
        each, bits = np.arange(count), np.uint64(1) << np.arange(sites, dtype=np.uint64)
        rows = rng.integers(files, size=(count, self.files))
        held = placements[each[:, None], rows]
        changes = problem.flip_changes(rows, held @ bits) / problem.rules.sizes[rows, None]
        best = np.where(held, np.inf, changes).reshape(count, -1).argmin(axis=1)
        placements[each, rows[each, best // sites], best % sites] = True
        return placements
