"""A record's forecasts and scenarios, from the end of its sample on."""

from typing import NamedTuple

import numpy as np

from svarma_pm import checks
from svarma_pm.doubts.outputs import about_forecast
from svarma_pm.errors import SVARMAWarning
from svarma_pm.forecasting import revisions, scenarios
from svarma_pm.forecasting.scenarios import ScenarioRequest
from svarma_pm.parallel import one_blas_thread
from svarma_pm.records.record import Record
from svarma_pm.system import dynamics

_SCENARIO_DRAWS = 500


class Forecast(NamedTuple):
    """The `mean` (draws, steps, n) of each parameter set, simulated `paths` (count, steps, n), and their `doubts`."""

    mean: np.ndarray
    paths: np.ndarray
    doubts: tuple[SVARMAWarning, ...]

    def cumulated(self, chosen: np.ndarray) -> "Forecast":
        """Sum the `chosen` series (n,) over the steps."""
        mean, paths = (np.where(chosen, one.cumsum(axis=1), one) if chosen.any() else one for one in self[:2])
        return Forecast(mean, paths, self.doubts)


def forecast(record: Record, terms: np.ndarray, paths: int, rng: np.random.Generator) -> Forecast:
    """Simulate at least so many `paths` over the future deterministic `terms` (steps, d)."""
    spec, flat, steps = record.spec, record.parameters.flat(), len(terms)
    each = -(-paths // flat.leading[0])
    shape = (flat.leading[0], each, steps, flat.n)
    checks.array_size("The simulated paths", (4, *shape), "Ask for fewer paths or steps.")
    ending = record.recovery.endings(spec, flat, record.fills, terms, each, rng, 0)
    steady = flat.sample(rng, each * steps).reshape(shape)
    shocks = dynamics.with_volatility(spec, flat[:, None], steady, ending.log_v[:, :, -1])
    simulated = (ending.paths + dynamics.added_by(flat, shocks)).reshape(-1, steps, flat.n)
    return Forecast(ending.mean, simulated, tuple(about_forecast(ending.collapsed)))


def exact_sd(record: Record, steps: int, summed: np.ndarray | None = None) -> np.ndarray | None:
    """Return the standard deviations (1, steps, n) of exactly normal forecasts, some `summed`; None for others."""
    if not record.spec.all_gaussian or record.leading or record.recovery.unknowns:
        return None
    flat = record.parameters.flat()
    responses = dynamics.responses(flat, flat.scale, steps - 1)
    responses = responses if summed is None else np.where(summed[:, None], responses.cumsum(axis=1), responses)
    return np.sqrt((responses**2).sum(axis=-1).cumsum(axis=1))


def scenario(
    record: Record, terms: np.ndarray, asked: ScenarioRequest, rng: np.random.Generator
) -> tuple[Forecast, scenarios.Scenario, list[str]]:
    """Return the paths beside the unconditional mean, what the scenario needs, and each approximation made."""
    spec, recovery, flat, steps = record.spec, record.recovery, record.parameters.flat(), len(terms)
    most, revisable = min(_SCENARIO_DRAWS, asked.paths), recovery.revisable(spec)
    sets = np.linspace(0, flat.leading[0] - 1, min(flat.leading[0], most)).astype(int)
    # Each copy has its own ending and volatility.
    copies = most // len(sets) if spec.volatility.random or recovery.unknowns else 1
    periods, chosen = revisable.periods * (len(asked.movers) == spec.n), np.repeat(sets, copies)
    ending, drawn = recovery.endings(spec, flat[sets], record.fills, terms, copies, rng, periods), flat[chosen]
    baseline, last, log_v = (
        np.broadcast_to(one, (len(sets), copies, *one.shape[2:])).reshape(len(chosen), *one.shape[2:])
        for one in (ending.paths, ending.shocks, ending.log_v)
    )
    sd = (record.sd / record.expected(spec.volatility_at)).reshape(-1, spec.n)[chosen]
    unrelated = drawn.sample(rng, steps) if spec.volatility.random else np.zeros(baseline.shape)
    v = np.exp(spec.stages.volatility.of_steady(drawn, unrelated, log_v[:, -1]))
    with one_blas_thread():
        past = revisions.past(record, drawn, last, log_v[:, :-1], ~np.isnan(asked.conditions))
        mean, each = np.repeat(ending.mean, copies, axis=0), -(-asked.paths // len(chosen))
        found = scenarios.simulate(drawn, sd, v, mean, baseline, past, asked, each, rng)
    notes = [] if found.exact else [f"each path is the end of a Markov chain of {asked.sweeps} sweeps"]
    if spec.volatility.random:
        notes.append("volatility runs on at random from its last level, and does not react to the scenario")
    if revisable.periods and not periods:
        notes.append("only the named shocks move, so the scenario does not revise the last shocks of the sample")
    elif revisable.limit:
        notes.append(revisable.limit)
    if record.leading:
        notes.append(f"{len(sets)} parameter draws are used, not reweighted by how likely they make the scenario")
    doubts = tuple(about_forecast(ending.collapsed, found.drift, asked.sweeps))
    return Forecast(ending.mean, found.paths.reshape(-1, steps, spec.n), doubts), found, notes
