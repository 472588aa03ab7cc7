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
_HEADER = 6
# The fields of nutpie's private class that a sampler is known to do without. The start is given at each launch.
_UNUSED = {"dims", "initial_point_func", "shared_data", "shared_var_keys", "logp_func", "expand_func", "_coords"}


def _logp(dimension: int, x: Pointer, slope: Pointer, out: Pointer, given: Pointer) -> int:
    """After the header come `held`, the centre, where each block of the root is, the blocks, the prior and the program.

    A block is its size, its positions, and its rows, each from its diagonal on.
    """
    count, size, data = np.int64(dimension), int(given[1]), as_array(given, int(given[0]))
    blocks, prior_at, program_at = int(given[3]), int(given[4]), int(given[5])
    held, centre, places = data[_HEADER:], data[_HEADER + count :], data[_HEADER + 2 * count :]
    theta, gradient, own, moved = np.zeros(size), np.zeros(size), np.empty(count), as_array(slope, count)
    for i in range(count):
        moved[i] = x[i]
    for block in range(blocks):
        m, positions = int(data[int(places[block])]), data[int(places[block]) + 1 :]
        at = int(places[block]) + 1 + m
        for i in range(m):
            own[i] = moved[int(positions[i])]
        for i in range(m):
            moved[int(positions[i])] = simd.dot(data, at, own, i, m - i)
            at += m - i
    for i in range(count):
        theta[int(held[i])] = centre[i] + moved[i]
    value = given[2] + loglik(theta, data[program_at:], 0.0, math.inf, gradient)
    value = add_log_prior(theta, data[prior_at:program_at], value, gradient)
    for i in range(count):
        moved[i] = gradient[int(held[i])]
    for block in range(blocks - 1, -1, -1):
        m, positions = int(data[int(places[block])]), data[int(places[block]) + 1 :]
        at = int(places[block]) + 1 + m
        for i in range(m):
            own[i] = 0.0
        for i in range(m):
            pull, row, rest = moved[int(positions[i])], data[at:], own[i:m]
            for j in range(rest.size):
                rest[j] += pull * row[j]
            at += m - i
        for i in range(m):
            moved[int(positions[i])] = own[i]
    out[0] = value
    return 0 if math.isfinite(value + simd.total(moved, 0, count)) else _NOT_FINITE


def _expand(dimension: int, expanded: int, x: Pointer, out: Pointer, given: Pointer) -> int:
    for i in range(dimension):
        out[i] = x[i]
    return 0


def for_nutpie(problem: Problem, whitening: Whitening) -> "CompiledPyMCModel":
    """Return the posterior in the coordinates of `whitening`, without a start. It fails if nutpie's class differs."""
    from nutpie.compile_pymc import CompiledPyMCModel

    held, count = whitening.held, len(whitening.held)
    constant = problem.chart.log_jacobian + problem.prior[held].log_constant
    blocks = [
        np.r_[len(matrix), positions, matrix[np.triu_indices(len(matrix))]]
        for factor in whitening.factors
        for positions, matrix in zip(*factor, strict=True)
    ]
    prior, program = problem.prior.code, problem.inputs.program
    ends = _HEADER + 2 * count + len(blocks) + np.cumsum([0, *map(len, blocks), prior.size, program.size])
    header = [ends[-1], whitening.size, constant, len(blocks), ends[-3], ends[-2]]
    data = np.concatenate([header, held, whitening.centre, ends[:-3], *blocks, prior, program])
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
