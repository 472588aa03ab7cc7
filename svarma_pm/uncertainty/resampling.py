"""Drawing new shocks from estimated ones (T, n)."""

import numpy as np


def each_alone(shocks: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """Draw each shock on its own, as the model has them.

    Whole rows would carry the sample's chance dependence into the replicates, which makes standard errors of B erratic.
    """
    return np.take_along_axis(shocks, rng.integers(len(shocks), size=(length, shocks.shape[1])), axis=0)


def in_blocks(shocks: np.ndarray, length: int, block: int, firsts: np.ndarray) -> np.ndarray:
    """Join the blocks of rows that begin at `firsts`. One that passes the sample's end goes on at its start."""
    return shocks[(firsts[:, None] + np.arange(block)).ravel()[:length] % len(shocks)]
