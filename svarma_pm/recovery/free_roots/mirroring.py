"""Moving inverse MA roots across the unit circle."""

import numpy as np

from svarma_pm.system import polynomials


def inverse_roots(impacts: np.ndarray) -> np.ndarray:
    """Return the inverse roots (..., n q) of M_0 + ... + M_q z^q, given as `impacts` (..., q + 1, n, n)."""
    return polynomials.inverse_roots(-np.linalg.solve(impacts[..., :1, :, :], impacts[..., 1:, :, :]))


def _across(impacts: np.ndarray, root: complex) -> np.ndarray:
    """Turn the shocks so that one has the factor 1 - root z, and give it conj(root) - z in its place."""
    powers = (root ** np.arange(len(impacts)))[::-1]
    turned = impacts @ np.linalg.svd(np.tensordot(powers, impacts, 1))[2].conj().T
    # Dividing from the end at which errors shrink; what does not divide is dropped.
    column, step = (turned[:, :, -1], root) if abs(root) <= 1 else (-turned[::-1, :, -1] / root, 1 / root)
    quotient = column[:-1].copy()
    for lag in range(1, len(quotient)):
        quotient[lag] += step * quotient[lag - 1]
    quotient = quotient if abs(root) <= 1 else quotient[::-1]
    turned[:, :, -1] = 0.0
    turned[:-1, :, -1] += np.conj(root) * quotient
    turned[1:, :, -1] -= quotient
    return turned


def mirrored(impacts: np.ndarray, root: complex) -> np.ndarray:
    """Return `impacts` (q + 1, n, n) with an inverse `root`, and its conjugate, reflected in the unit circle.

    The autocovariances stay, and the shocks are in some rotation. A real number that is no root is first made one,
    which changes them a little: that splits a complex pair near it.
    """
    if not root.imag:
        return _across(impacts, root.real)
    stacked = _across(_across(impacts.astype(complex), root), root.conjugate()).reshape(-1, impacts.shape[-1])
    vectors, sizes, _ = np.linalg.svd(np.hstack([stacked.real, stacked.imag]), full_matrices=False)
    return (vectors * sizes)[:, : impacts.shape[-1]].reshape(impacts.shape)


def with_count(impacts: np.ndarray, count: int, rng: np.random.Generator, swap: bool = False) -> np.ndarray:
    """Mirror roots at random until `count` lie outside. With `swap`, one first crosses the wrong way."""
    for step in range(impacts.shape[0] * impacts.shape[1] + 2):
        roots = inverse_roots(impacts)
        beyond = np.abs(roots) > 1
        wanted = count - int(beyond.sum())
        if swap and not step:
            movable = roots[beyond == (wanted > 0)] if wanted else roots
        elif wanted:
            movable = roots[beyond == (wanted < 0)]
        else:
            break
        if len(movable):
            root = complex(rng.choice(movable))
            if root.imag and (abs(wanted) == 1 or rng.random() < 0.15):
                root = complex(abs(root) * np.sign(root.real + abs(root) * rng.normal(scale=0.5)))
            impacts = mirrored(impacts, root)
    return impacts
