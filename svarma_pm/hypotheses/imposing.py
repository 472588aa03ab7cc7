"""The posterior under restrictions on named shocks: every pair of a draw and a signed assignment that meets them."""

from dataclasses import replace
from itertools import count

import numpy as np

from svarma_pm import checks, limits
from svarma_pm.bayes.relabelling import typical_impact
from svarma_pm.doubts import signs as doubts
from svarma_pm.doubts.assessment import assessed_under_signs
from svarma_pm.errors import InputError
from svarma_pm.hypotheses import assignments
from svarma_pm.hypotheses.screening import ROTATIONS, Screen, Screened
from svarma_pm.hypotheses.signs import readings
from svarma_pm.parallel import one_blas_thread
from svarma_pm.records.chains import Chains
from svarma_pm.records.support import Imposition, Share
from svarma_pm.system import polynomials, schemes
from svarma_pm.system.labels import check_beside_rest
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_SAME = 0.9  # the share of the draws in which a shock must be one earlier shock, to keep its name
_SHORTEST = 10  # draws in a chain; fewer make a single one


def check_request(spec: Specification, zeros: np.ndarray | None, rotations: int | None) -> None:
    """Refuse signs that a model cannot take, before any work."""
    if spec.all_gaussian and zeros is not None:
        raise InputError(
            "Zeros together with signs are not supported under Gaussian shocks. Zeros that leave B open need "
            "importance weights. Those that identify it leave nothing to rotate, so use sign_probability() or "
            "name_shock() there. Otherwise use a non-Gaussian family or volatility."
        )
    if rotations is not None:
        checks.integer("rotations", rotations, 1, limits.MAX_DRAWS)
        if not spec.all_gaussian:
            raise InputError("rotations applies only to Gaussian shocks of a constant scale. Here the data turn B.")


def imposed(chains: Chains, given: object, rotations: int | None, seed: int) -> Chains:
    """Carry out `Posterior.impose`."""
    spec, flat = chains.spec, chains.parameters.flat()
    check_request(spec, chains.zeros, rotations)
    screen, size = Screen.read(given, chains, chains.zeros), flat.leading[0]
    _check_dates(chains, screen)
    if spec.all_gaussian:
        check_beside_rest(screen.names)
        rotations = rotations or max(1, ROTATIONS // size)
    rng, prior_rng = np.random.default_rng(seed).spawn(2)
    with one_blas_thread():
        found = screen.passed(readings(spec, flat, screen.restrictions), rotations or 0, size, rng)
        shares = _posterior_share(chains, screen, found), screen.prior_share(chains, prior_rng)
    imposition = Imposition(screen.restrictions, tuple(found.fails.tolist()), *shares, found.rounds * spec.all_gaussian)
    shortfall = doubts.Shortfall(chains, screen.names, imposition, screen.ways)
    if not len(found.draws):
        raise InputError(shortfall.of_none())

    hits, columns, signs = assignments.picked(found.matches, size, rng)
    rows = np.arange(len(hits))
    length = len(rows) // (many := len(chains.parameters.B) if len(rows) >= _SHORTEST * len(chains.parameters.B) else 1)
    # The chains have unequal numbers of pairs, and cutting all to the shortest would waste and reweigh them.
    rows = np.sort(rng.permutation(rows)[: many * length])
    draws = found.draws[hits[rows]]
    kept = flat[draws]
    if found.turns is not None:
        kept = replace(kept, B=kept.B * kept.scale[:, None] @ found.turns[hits[rows]], scale=np.ones(kept.scale.shape))
    kept, names = _labelled(chains, screen, kept, columns[rows], signs[rows])

    places, zeros = np.arange(len(draws)).reshape(many, length), (kept.B == 0).all(axis=0)
    statistics = {name: own.ravel()[draws[places]] for name, own in chains.statistics.items() if name != "stratum"}
    run = replace(chains.run, relabel="signs", disagreement=0.0, counts=_counts(chains, found))
    record = replace(
        chains, parameters=kept[places], labels=replace(chains.labels, shocks=names), statistics=statistics, run=run,
        zeros=zeros if zeros.any() else None, imposed=imposition, doubts=chains.data_doubts,
    )  # fmt: skip
    copies = np.unique(draws, return_counts=True)[1]
    own = (
        *shortfall.about_few(len(draws), float(copies.sum() ** 2 / (copies**2).sum())),
        *doubts.about_ties(chains, record),
    )
    return assessed_under_signs(record, chains, own)


def _check_dates(chains: Chains, screen: Screen) -> None:
    """Refuse a date whose shocks the draws only hold at their expected values."""
    rows = {one.row for one in screen.restrictions if one.row is not None}
    if chains.recovery.causal or not rows:
        return
    flat = chains.parameters.flat()
    numbers = polynomials.noninvertible(flat.ma)
    each = [replace(chains, parameters=flat[numbers == number]).seen for number in np.unique(numbers)]
    for row in rows:
        if not all(seen[row] for seen in each):
            raise InputError(
                f"With {chains.recovery.unknowns} the data do not determine the shocks of {chains.index[row]}, so near "
                "an end of the sample, and they cannot be restricted."
            )


def _by_count(chains: Chains, found: Screened) -> tuple[np.ndarray, np.ndarray]:
    """Return each number of non-invertible MA roots' part of the pairs, and that over its part of the draws."""
    numbers, size = polynomials.noninvertible(chains.parameters.ma).ravel(), len(chains.run.counts)
    parts = np.bincount(numbers, found.counts, size) / max(found.counts.sum(), 1e-300)
    return parts, parts * len(numbers) / np.maximum(np.bincount(numbers, minlength=size), 1)


def _posterior_share(chains: Chains, screen: Screen, found: Screened) -> Share:
    """Add to the error that of the weights by which draws with different numbers of roots were mixed."""
    share = screen.share(found.counts)
    if not chains.run.counts or chains.given is not None:
        return share
    moves = (_by_count(chains, found)[1] - 1) * np.array(chains.run.counts)[:, 1]
    return Share(share.value, float(np.hypot(share.error, share.value * np.linalg.norm(moves))))


def _counts(chains: Chains, found: Screened) -> tuple[tuple[float, float], ...]:
    """Return `RunRecord.counts` under the restrictions."""
    if not chains.run.counts or chains.given is not None:
        return ()
    (parts, gains), numbers = _by_count(chains, found), polynomials.noninvertible(chains.parameters.ma).ravel()
    effects = found.counts[:, None] * ((numbers[:, None] == np.arange(len(parts))) - parts) / found.counts.sum()
    own = np.linalg.norm([batch.sum(axis=0) for batch in np.array_split(effects, 16)], axis=0)
    weighing = (np.eye(len(parts)) - parts[:, None]) * gains * np.array(chains.run.counts)[:, 1]
    return tuple(zip(parts.tolist(), np.hypot(own, np.linalg.norm(weighing, axis=1)).tolist(), strict=True))


def _labelled(
    chains: Chains, screen: Screen, kept: Parameters, columns: np.ndarray, signs: np.ndarray
) -> tuple[Parameters, tuple[str, ...]]:
    """Put the named shocks of draws (pairs,) first, and match the others with each other. Return all the names too."""
    spec, (pairs, named), n = chains.spec, columns.shape, kept.n
    group = np.broadcast_to(schemes.alike(chains.zeros), (n, n)).argmax(axis=0)
    rank = np.tile(named + group, (pairs, 1))
    np.put_along_axis(rank, columns, np.arange(named), 1)
    order, sign = np.argsort(rank, axis=1, kind="stable"), np.hstack([signs, np.ones((pairs, n - named))])
    earlier: list[str | None] = [None] * (n - named)
    if named < n and not spec.all_gaussian:
        moved = kept.reorder(order)
        places = np.vstack([np.eye(named, n, dtype=bool), (moved.B == 0).all(axis=0)])  # only the rest may trade
        some = moved.some(500)
        centre = typical_impact(some.B * spec.shock_sd(some)[:, None], "C", places)
        again, turned = schemes.nearest(moved.B, centre, places)
        order, sign[:, named:] = np.take_along_axis(order, again, 1), turned[:, named:]
        usual = [_most_common((order[:, k] + 1) * sign[:, k]) for k in range(named, n)]
        rest = np.argsort([abs(origin) for origin, _ in usual], kind="stable")
        sign[:, named:] *= np.sign([origin for origin, _ in usual])
        order[:, named:], sign[:, named:] = order[:, named + rest], sign[:, named + rest]
        earlier = [chains.labels.shocks[abs(usual[k][0]) - 1] if usual[k][1] >= _SAME else None for k in rest]
    names, stem = list(screen.names), "unnamed" if spec.all_gaussian else "other"
    for name in earlier:
        fresh = (one for k in count(len(names)) if (one := f"{stem}_{k}") not in names)
        names.append(next(fresh) if name is None or name in names else name)
    return schemes.Normalisation.of_scheme("B", n).apply(kept.reorder(order).rescale(sign)), tuple(names)


def _most_common(values: np.ndarray) -> tuple[int, float]:
    found, counts = np.unique(values, return_counts=True)
    return int(found[counts.argmax()]), counts.max() / len(values)
