"""The responses of several results in one figure."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from svarma_pm import checks, errors
from svarma_pm.errors import InputError
from svarma_pm.plots import Figure, Panels
from svarma_pm.results.bands import Levels
from svarma_pm.results.base import Result
from svarma_pm.results.bootstrap import Bootstrap
from svarma_pm.results.impulses import Cumulative, Impact, Impacts, Key, Keys, read_cumulative
from svarma_pm.results.instrument import Instrument
from svarma_pm.results.naming import Interpreter
from svarma_pm.results.responses import Responses
from svarma_pm.system.labels import default_shock_names

Overlaid = Mapping[str, Responses | Instrument]


def _names(result: Responses | Instrument, dim: str) -> list[str]:
    if isinstance(result, Result) and dim == "shock":
        return list(result.shock_names)
    return (result.first_stage.index if isinstance(result, Instrument) else result.params[dim].values).tolist()


def _shared(kind: str, keys: Keys | None, names: Mapping[str, list[str]]) -> list[str]:
    """Return the chosen names, which all results must have. Positions are those of the first."""
    first = next(iter(names.values()))
    if keys is None:
        found = [name for name in first if all(name in own for own in names.values())]
    else:
        found = [first[i] for i in checks.positions(kind, keys, first)]
    advice = " Use rename_shocks, or give shocks= as a mapping from each label to its shock." * (kind == "shock")
    if not found:
        raise InputError(f"There is no {kind} to draw that all results have: {dict(names)}.{advice}")
    for label, own in names.items():
        if missing := [name for name in found if name not in own]:
            raise InputError(f"{label!r} has no {kind} {missing[0]!r}, only {own}.{advice}")
    return found


def _shocks(results: Overlaid, keys: Keys | Mapping[str, Keys] | None) -> dict[str, list[str]]:
    """Return the shocks that each result but an instrument shows, a column each."""
    models = {label: one for label, one in results.items() if not isinstance(one, Instrument)}
    names = {label: _names(one, "shock") for label, one in models.items()}
    if isinstance(keys, Mapping):
        if set(keys) != set(models):
            raise InputError(f"shocks must have an entry for each of {list(models)}, not for {list(keys)}.")
        found = {label: _shared("shock", keys[label], {label: own}) for label, own in names.items()}
        if len(set(map(len, found.values()))) > 1:
            raise InputError("shocks must name equally many shocks of each result.")
        return found
    link = next((one for one in results.values() if isinstance(one, Instrument)), None)
    if link is not None and keys is None:
        return {label: [_closest(one, names[label], link)] for label, one in models.items()}
    if not models:
        raise InputError("shocks= does not apply to instruments alone, as each has one shock.")
    return dict.fromkeys(models, _shared("shock", keys, names))


def _closest(result: Responses, names: list[str], link: Instrument) -> str:
    """Return the shock that stands for an instrument's: the one that the user has named alike, or else the nearest."""
    if link.shock in set(names) - set(default_shock_names(len(names))):
        return link.shock
    if not isinstance(result, Interpreter):
        raise InputError("A Process has no sample to hold against an instrument. Name its shock with shocks=.")
    return result.instrument(link.z.dropna()).shock


def _impacts(
    given: Impacts | tuple[Key, float] | None, shocks: list[str], names: list[str], variables: list[str]
) -> dict[str, Impact]:
    """Return the stated impacts by the first result's shocks, all of which are `names`."""
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(shocks, Impact.read(given, variables))
    keys = [names[i] for i in checks.positions("shock", list(given), names)]
    if undrawn := set(keys) - set(shocks):
        raise InputError(f"impact names {min(undrawn)!r}, which is not among the shocks that are drawn, {shocks}.")
    return {key: Impact.read(one, variables) for key, one in zip(keys, given.values(), strict=True)}


def _time_unit(results: Overlaid) -> str:
    from svarma_pm.plots.style import PERIODS, time_unit

    dated = [one for one in results.values() if isinstance(one, Result | Instrument)]
    units = {time_unit(one.z.index if isinstance(one, Instrument) else one.model.index) for one in dated} - {PERIODS}
    if len(units) > 1:
        raise InputError(f"The results count their horizons in different units: {sorted(units)}.")
    return units.pop() if units else PERIODS


def _banded(results: Overlaid, bands: bool | str | Iterable[str] | None) -> list[str]:
    able = [label for label, one in results.items() if isinstance(one, Result | Instrument)]
    if bands is None or isinstance(bands, bool):
        return able[:1] if bands is None else able * bands
    return [able[i] for i in checks.positions("result with bands", bands, able)]


def _responses(result: Responses | Instrument, levels: Levels | None, **options: Any) -> xr.Dataset:
    """Return the responses with bands at any `levels`; the line is the same either way."""
    if levels is not None and isinstance(result, Result | Instrument):
        return result.bands(levels=levels, **options)
    values = (result.fit if isinstance(result, Bootstrap) else result).irf(**options)
    drawn = [dim for dim in ("chain", "draw") if dim in values.dims]
    return (values.median(drawn, keep_attrs=True) if drawn else values).to_dataset(name="estimate", promote_attrs=True)


def _footnotes(drawn: Mapping[str, xr.Dataset]) -> list[str]:
    """Say each doubt once, after the labels of the results that have it."""
    owners: dict[str, list[str]] = {}
    for label, bands in drawn.items():
        for message in bands.attrs["warnings"]:
            owners.setdefault(message, []).append(label)
    return [f"{', '.join(labels)}: {message}" for message, labels in owners.items()]


@errors.unissued()
def plot_irfs(
    results: Overlaid, horizon: int = 40, *, shocks: Keys | Mapping[str, Keys] | None = None,
    variables: Keys | None = None, impact: Impacts | tuple[Key, float] | None = None, size: str = "sd",
    cumulative: Cumulative = False, bands: bool | str | Iterable[str] | None = None, levels: Levels | None = None,
    axes: Panels = None,
) -> Figure:  # fmt: skip
    """Overlay the responses of several results, in lines that differ without their colour.

    Parameters
    ----------
    results : mapping
        From a label to a fit, a bootstrap, a posterior, a process or an `Instrument`; six at most.
    horizon, size, cumulative
        As in ``irf``.
    shocks : str, list or mapping, optional
        Names that all results have, or a mapping from each label to its own. By default those in `impact`, or else
        all shared names. Beside an instrument there is one: by default each result's closest to it, unless the result
        has a shock to which you gave the name of the instrument's. The legend says where names differ.
    variables : str or list, optional
        By default all that the results share.
    impact : (variable, size) or mapping, optional
        For all shocks drawn, or by shock as in ``irf``. Beside an instrument all are scaled, by default as it is.
    bands : bool, or one or several labels, optional
        Whose pointwise bands to draw; by default the first that has any.
    levels : float or sequence of float, optional
        By default 90%. Bands after the first show the widest only.
    axes : Axes or array of them, optional
        One for each panel, in place of a new figure.

    Returns
    -------
    Figure
    """
    from svarma_pm.plots import irf

    if not isinstance(results, Mapping) or not 1 <= len(results) <= irf.MOST_LINES:
        raise InputError(f"results must map 1 to {irf.MOST_LINES} labels to results, such as {{'ours': fit}}.")
    for label, one in results.items():
        if not isinstance(label, str) or not isinstance(one, Responses | Instrument):
            raise InputError(
                f"results must map text to results or instruments, not {label!r} to a {type(one).__name__}."
            )
    unit, banded = _time_unit(results), _banded(results, bands)
    if levels is not None and not banded:
        raise InputError("levels does not apply, as no bands are drawn.")
    links = [one for one in results.values() if isinstance(one, Instrument)]
    models = [one for one in results.values() if not isinstance(one, Instrument)]
    own = _shocks(results, list(impact) if shocks is None and models and isinstance(impact, Mapping) else shocks)
    columns = next(iter(own.values())) if own else [links[0].shock]
    if links and (len(columns) > 1 or size != "sd"):
        raise InputError("An instrument has one shock, of a stated impact. Beside it choose one shock, and no size=.")
    series = {label: _names(one, "variable") for label, one in results.items()}
    rows, first = _shared("variable", variables, series), next(iter(series.values()))
    if links and impact is None:
        impact = (links[0].first_stage[_shared("variable", None, series)].idxmax(), 1.0)
    impacts = _impacts(impact, columns, _names(models[0], "shock") if models else columns, first)
    summed = np.array(first)[read_cumulative(cumulative, first)].tolist()
    if len(impacts) == len(columns) and size != "sd":
        raise InputError("impact= sets the size of every shock here, so size= does not apply.")
    stated = {columns.index(shock): (first[one.variable], one.size) for shock, one in impacts.items()}

    drawn, shown = {}, 0.9 if levels is None else levels
    for label, result in results.items():
        options: dict[str, object] = {
            "horizon": horizon,
            "cumulative": [name for name in summed if name in series[label]],
        }
        if isinstance(result, Instrument):
            options["impact"] = stated[0]
        else:
            options |= {"size": size, "impact": {own[label][i]: one for i, one in stated.items()} or None}
        found = _responses(result, shown if label in banded else None, **options).sel(variable=rows)
        found = found.sel(shock=own[label]) if label in own else found.expand_dims(shock=1, axis=-1)
        differs = label in own and any(names != own[label] for names in own.values())
        drawn[f"{label} ({', '.join(own[label])})" if differs else label] = found.assign_coords(shock=columns)
    words = {shock: one.words(first) for shock, one in impacts.items()}
    return irf.plot_irfs(drawn, irf.Captions(size, "", words, summed, unit), _footnotes(drawn), axes)
