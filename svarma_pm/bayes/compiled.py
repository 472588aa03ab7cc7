"""The density of `pymc_model.build` as the C functions that nutpie calls.

They are cached kernels, so no process has to compile a graph, or even import PyMC.
"""

import math
from dataclasses import fields
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np
from numba import int64, uint64

from svarma_pm import jit, simd
from svarma_pm.bayes.whitening import Whitening
from svarma_pm.estimation.prior import add_log_prior
from svarma_pm.estimation.problem import Problem
from svarma_pm.jit import POINTER, Pointer, as_array
from svarma_pm.likelihood.kernels import loglik

if TYPE_CHECKING:
    from nutpie.compile_pymc import CompiledPyMCModel

_LOGP = int64(uint64, POINTER, POINTER, POINTER, POINTER)
_EXPAND = int64(uint64, uint64, POINTER, POINTER, POINTER)
_NOT_FINITE = 4  # nutpie takes a positive code for a divergence
_HEADER = 3
# The fields of nutpie's private class that a sampler is known to do without. The start is given at each launch.
_UNUSED = {"dims", "initial_point_func", "shared_data", "shared_var_keys", "logp_func", "expand_func", "_coords"}


def _logp(dimension: int, x: Pointer, slope: Pointer, out: Pointer, given: Pointer) -> int:
    count, size, data = np.int64(dimension), int(given[1]), as_array(given, int(given[0]))
    held, centre, prior = data[_HEADER:], data[_HEADER + count :], data[_HEADER + 2 * count :]
    theta, gradient = np.zeros(size), np.zeros(size)
    at = first = _HEADER + 2 * count + 2 * size  # the root's rows, each from its diagonal on
    for i in range(count):
        theta[int(held[i])] = centre[i] + simd.dot(data, at, x, i, count - i)
        at += count - i
    value = add_log_prior(theta, prior, given[2] + loglik(theta, data[at:], 0.0, math.inf, gradient), gradient)
    total = as_array(slope, count)
    for i in range(count):
        total[i] = 0.0
    for i in range(count):
        pull, row, rest = gradient[int(held[i])], data[first:], total[i:]
        for j in range(rest.size):
            rest[j] += pull * row[j]
        first += count - i
    out[0] = value
    return 0 if math.isfinite(value + simd.total(total, 0, count)) else _NOT_FINITE


def _expand(dimension: int, expanded: int, x: Pointer, out: Pointer, given: Pointer) -> int:
    for i in range(dimension):
        out[i] = x[i]
    return 0


def for_nutpie(problem: Problem, whitening: Whitening) -> "CompiledPyMCModel":
    """Return the posterior in the coordinates of `whitening`, without a start. It fails if nutpie's class differs."""
    from nutpie.compile_pymc import CompiledPyMCModel

    held, count = whitening.held, len(whitening.held)
    constant = problem.chart.log_jacobian + problem.prior[held].log_constant
    vectors = held, whitening.centre, problem.prior.code
    root = whitening.root[np.triu_indices(count)]
    data = np.concatenate([[0.0, whitening.size, constant], *vectors, root, problem.inputs.program])
    data[0] = data.size
    known = {
        "compiled_logp_func": SimpleNamespace(address=jit.address(_logp, _LOGP)),
        "compiled_expand_func": SimpleNamespace(address=jit.address(_expand, _EXPAND)),
        "user_data": data,
        "n_expanded": count,
        "_n_dim": count,
        "shape_info": (["theta"], [slice(0, count)], [(count,)]),
        "_shapes": {"theta": (count,)},
    }
    unused = dict.fromkeys(_UNUSED & {item.name for item in fields(CompiledPyMCModel)})
    return CompiledPyMCModel(**known | unused)
