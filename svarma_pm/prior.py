"""The prior as users state it, and the `NormalPrior` that it gives in a model's chart."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.estimation.prior import NormalPrior
from svarma_pm.estimation.problem import Problem
from svarma_pm.likelihood.chart import Chart
from svarma_pm.recovery import recovery_of
from svarma_pm.system import polynomials
from svarma_pm.system.specification import Specification

_SDS = ("deterministic_sd", "mixing_sd", "shape_sd", "volatility_sd", "impact_sd")
POSITIVE = ("tightness", "ma_tightness", "cross", "pull", "cross_pull", *_SDS)
FORMS = ("levels", "changes")
_PULLS = {"pull": 0.05, "cross_pull": 0.02}
_INSTEAD = " Use impact_sd."


def _frozen(name: str, value: Any) -> Any:
    """Turn an array into nested tuples, so that a prior can be compared, hashed and saved."""

    def nest(item: Any) -> Any:
        return tuple(map(nest, item)) if isinstance(item, list) else item

    return nest(checks.floats(name, value).tolist())


@dataclass(frozen=True)
class Prior:
    """A weakly informative prior, scaled to the data and blind to the order and sign of the shocks.

    Below, s_i is the size of series i's one-step errors under a VAR(p). The prior is restricted to the
    admissible region.

    Parameters
    ----------
    tightness : float
        Standard deviation of a series' own first AR lag; smaller is tighter. Lag j of series k in equation i
        has ``tightness * cross * (s_i / s_k) / j**decay``, without ``cross`` if k = i.
    ma_tightness : float, optional
        The same for the MA coefficients; by default equal to `tightness`.
    cross, decay : float
        How much tighter other series' lags, and longer lags, are.
    centre : float, array_like (n,), (n, n) or (p, n, n)
        The prior mean of the AR coefficients: of each series' own first lag, of a_1, or of every a_j.
    ma_centre : float, array_like (n,), (n, n) or (q, n, n)
        The same for the MA coefficients.
    deterministic_sd : float
        Standard deviation of the effect of the constant, and of one standard deviation of the trend or a
        regressor, in standard deviations of the series.
    mixing_sd : float
        Standard deviation of each entry of (B diag(scale))^-1, for whitened one-step errors.
    shape_sd : float
        Standard deviation of each shape parameter's logit between its bounds, about its typical value
        (5 for df).
    units : array_like (n,), optional
        Values to use for s_i, for the series' standard deviations and for whitening. With ``trend="n"`` and no
        regressors the prior then does not depend on the data.
    volatility_sd : float
        As `shape_sd`, for the parameters of dynamic volatility. The log of a regime's factor gets about 1.2 times it.
    impact_sd : float
        With ``invertible=False``: the standard deviation of each entry of B diag(scale) and of b_j B diag(scale), in
        units of s_i. That favours no MA part over its mirror images, as `ma_tightness`, `ma_centre` and `mixing_sd`
        would: they are then refused. With ``sample(zeros=)``: that of each free entry of B diag(scale), in the same
        units and in place of `mixing_sd`.
    form : {"levels", "changes"}
        "changes" writes the AR part as ``dy_t = Pi y_{t-1} + sum_{j<p} Gamma_j dy_{t-j}``, and centres all of it at
        zero, a random walk. `tightness`, `cross` and `decay` then apply to the Gamma_j, and `centre` is refused.
    pull, cross_pull : float, optional
        With ``form="changes"``: the standard deviation of Pi's diagonal, and of its other entries in units of
        s_i / s_k. By default 0.05 and 0.02, which suit levels. Growth rates need a `pull` near 1.
    """

    tightness: float = 0.5
    ma_tightness: float | None = None
    cross: float = 1.0
    decay: float = 1.0
    centre: Any = 0.5
    ma_centre: Any = 0.0
    deterministic_sd: float = 5.0
    mixing_sd: float = 5.0
    shape_sd: float = 1.25
    units: Any = None
    volatility_sd: float = 1.25
    impact_sd: float = 1.0
    form: str = "levels"
    pull: float | None = None
    cross_pull: float | None = None

    tuned = False  # whether prior="auto" chose it. It is no field, so that a changed copy is not taken for that choice

    def __post_init__(self) -> None:
        changes = checks.choice("form", self.form, FORMS) == "changes"
        for name, default in _PULLS.items():
            if changes and getattr(self, name) is None:
                object.__setattr__(self, name, default)
            if not changes and getattr(self, name) is not None:
                raise InputError(f"The prior's {name} applies only with form='changes'.")
        if changes and not np.array_equal(self.centre, Prior.centre):
            raise InputError("form='changes' is centred at a random walk, and takes no centre. Use a larger pull.")
        for name in POSITIVE:
            if getattr(self, name) is not None or getattr(Prior, name) is not None:
                object.__setattr__(self, name, checks.number(name, getattr(self, name), 1e-8, 1e8))
        object.__setattr__(self, "decay", checks.number("decay", self.decay, -1e-12, 10))
        for name in ("centre", "ma_centre") + (() if self.units is None else ("units",)):
            object.__setattr__(self, name, _frozen(name, getattr(self, name)))

    @staticmethod
    def flat() -> "Prior":
        """Return the flat prior, under which the mode is the maximum-likelihood estimate."""
        return FlatPrior()

    def problem(
        self, spec: Specification, zeros: np.ndarray | None = None, member: np.ndarray | None = None
    ) -> Problem:
        """Return the problem whose maximum is the mode, for shocks with the families `member`."""
        chart = self._chart(spec, member)
        return recovery_of(spec).problem(chart, self.on_theta(chart), zeros)

    def posterior(
        self, spec: Specification, zeros: np.ndarray | None = None, member: np.ndarray | None = None
    ) -> Problem:
        """Return the problem to sample. Under `zeros` a mode only needs a height, but draws need a density on them."""
        if zeros is None:
            return self.problem(spec, spec.recursive_zeros)
        chart = replace(self._chart(spec, member), zeros=zeros)
        return recovery_of(spec).problem(chart, self.on_theta(chart), zeros)

    def _chart(self, spec: Specification, member: np.ndarray | None) -> Chart:
        units = None if self.units is None else checks.floats("The prior's units", self.units, (spec.n,))
        if units is not None and not (units > 0).all():
            raise InputError("The prior's units must be positive.")
        return Chart.of(spec, units, member)

    def _of_mixing(self, chart: Chart) -> float:
        """Return the standard deviation in the block ``mixing``, and refuse the settings that a chart cannot use."""
        why = "applies only to an MA part with invertible=False, or with sample(zeros=)."
        used, unused = self.mixing_sd, {"impact_sd": why}
        if chart.spec.lead:
            why = "would favour some MA parts over their mirror images, so invertible=False does not take it."
            used, unused = self.impact_sd, dict.fromkeys(("ma_tightness", "ma_centre", "mixing_sd"), why + _INSTEAD)
        elif chart.zeros is not None:
            used, unused = self.impact_sd, {"mixing_sd": "is about the inverse of B, which has no zeros." + _INSTEAD}
        for name, why in unused.items():
            if getattr(self, name) != getattr(Prior, name):
                raise InputError(f"The prior's {name} {why}")
        return used

    def on_theta(self, chart: Chart) -> NormalPrior:
        """Return the density of a chart's theta."""
        spec, n = chart.spec, chart.spec.n
        mixing_sd = np.full((n, n), self._of_mixing(chart))
        spread = np.ones(n) if self.units is not None else np.sqrt((chart.y**2).mean(axis=1))
        ar_mean, ar_sd = self._lags(chart, "centre", spec.p, self.tightness)
        summed = chart.lags(np.arange(chart.size))[0].reshape(spec.p, n * n)
        if self.form == "changes":  # the sums from the first lag on, the second on, ... are I + Pi, -Gamma_1, ...
            ar_mean[:1] = np.eye(n)
            ar_sd = np.concatenate([[np.where(np.eye(n), self.pull or 0, self.cross_pull or 0)], ar_sd])[:-1]
        ma_mean, ma_sd = self._lags(chart, "ma_centre", spec.q, self.ma_tightness or self.tightness)
        if spec.lead:
            ma_sd = np.broadcast_to(mixing_sd, ma_sd.shape)
        terms = np.outer(spread, np.full(spec.d, self.deterministic_sd))
        layout, sd = chart.layout, np.zeros(chart.size)
        mean = layout.join(coefficients=np.hstack([0 * terms, polynomials.side_by_side(ar_mean)]), ma=ma_mean)
        sd[layout.linked] = [one.shape.width for one in layout.bounded]
        sd[layout.places["volatility"]] *= self.volatility_sd
        sd[layout.places["shapes"]] *= self.shape_sd
        coefficients = np.hstack([terms, polynomials.side_by_side(ar_sd)])
        sd = layout.join(sd, coefficients=coefficients, ma=ma_sd, mixing=mixing_sd)
        sd[layout.places["holes"]] = np.inf
        return NormalPrior(mean, sd**-2.0, summed if self.form == "changes" else summed[:0])

    def _lags(self, chart: Chart, name: str, lags: int, tightness: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and standard deviation (lags, n, n) of standardised lag coefficients."""
        n, centre = chart.spec.n, np.array(getattr(self, name))
        if centre.shape not in {(), (n,), (n, n), (lags, n, n)}:
            raise InputError(
                f"The prior's {name} must be a number or have shape {(n,)}, {(n, n)} or {(lags, n, n)}, "
                f"not {centre.shape}."
            )
        mean = np.zeros((lags, n, n))
        mean[: lags if centre.ndim == 3 else 1] = centre * np.eye(n) if centre.ndim < 2 else centre
        sd = tightness * np.where(np.eye(n), 1, self.cross) / np.arange(1.0, lags + 1)[:, None, None] ** self.decay
        return mean * chart.units / chart.units[:, None], sd


@dataclass(frozen=True)
class FlatPrior(Prior):
    """No prior; see `Prior.flat`."""

    def __repr__(self) -> str:
        return "Prior.flat()"

    def on_theta(self, chart: Chart) -> NormalPrior:
        """Return no density."""
        return NormalPrior.flat(chart.size)


def as_tuned(prior: Prior) -> Prior:
    """Return an equal prior that is marked as the data's own choice."""
    marked = replace(prior)
    object.__setattr__(marked, "tuned", True)
    return marked
