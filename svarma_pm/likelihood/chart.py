"""The coordinates in which the likelihood is searched and sampled."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from svarma_pm.likelihood.layout import Layout
from svarma_pm.shocks import Family
from svarma_pm.system import polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification, lag_matrix, lags_from_rest
from svarma_pm.system.stages import Row
from svarma_pm.system.stages.density import shape_places
from svarma_pm.system.stages.impacts import Impacts
from svarma_pm.system.stages.stage import ArrayT


def _winsorise(residuals: np.ndarray) -> np.ndarray:
    """Cap each column at five times its 90th percentile in size, so that no outlier sets the units."""
    cap = 5 * np.quantile(np.abs(residuals), 0.9, axis=0)
    cap = np.where(cap > 1e-3 * residuals.std(axis=0), cap, np.inf)
    return np.clip(residuals, -cap, cap)


@dataclass(frozen=True, eq=False)
class Chart:
    """A map between `Parameters` and an unbounded vector theta that is free of the data's units.

    Series are centred if the model has a constant, and divided by the size of their one-step errors. Theta
    holds the regression and MA coefficients of those series, a free matrix V with
    ``V @ whiten = (B diag(scale))^-1``, and the coordinates of the bounded parameters. With free MA roots
    the `FreeRoots` stage says what stands for the MA part and V, and with `zeros` the `Impacts` stage. Any holes come
    last.
    """

    spec: Specification
    centre: np.ndarray  # (n,), subtracted from the series
    units: np.ndarray  # (n,), which they are then divided by
    term_centre: np.ndarray  # (d,), the same for the deterministic terms and regressors
    term_units: np.ndarray
    whiten: np.ndarray  # (n, n), lower triangular: it makes the one-step errors roughly uncorrelated
    member: np.ndarray  # (n,), the family of each row of V, as a position in ``spec.families``
    zeros: np.ndarray | None = None  # (n, n), in B

    @classmethod
    def of(cls, spec: Specification, units: np.ndarray | None = None, member: np.ndarray | None = None) -> "Chart":
        """Scale a chart to the data, or to given `units` (n,)."""
        n = spec.n
        centre, term_centre = np.zeros(n), np.zeros(spec.d)
        if spec.trend != "n":
            centre, term_centre = spec.y.mean(axis=0), np.r_[0.0, spec.terms[:, 1:].mean(axis=0)]
        term_units = np.sqrt(((spec.terms - term_centre) ** 2).mean(axis=0))
        whiten = np.eye(n)
        if units is None:
            spread = np.sqrt(((spec.y - centre) ** 2).mean(axis=0))
            series = (spec.padded - centre) / spread
            design = np.hstack([(spec.terms - term_centre) / term_units, lag_matrix(series, spec.p)])
            errors = _winsorise(series[spec.p :] - design @ np.linalg.lstsq(design, series[spec.p :])[0])
            moments = errors.T @ errors / len(errors) + 1e-20 * np.eye(n)
            size = np.sqrt(np.diag(moments))
            units = spread * size
            whiten = np.tril(np.linalg.inv(np.linalg.cholesky(moments / np.outer(size, size) + 1e-12 * np.eye(n))))
        return cls(spec, centre, units, term_centre, term_units, whiten, np.arange(n) if member is None else member)

    @cached_property
    def families(self) -> tuple[Family, ...]:
        """The family of each row of V."""
        return tuple(self.spec.families[member] for member in self.member)

    @cached_property
    def layout(self) -> Layout:
        """Theta's blocks, and the stages for the standardised series."""
        spec, holes = self.spec, self.spec.hole_stage(self.units)
        row = Row.of(self.x.T, holes, spec.q, spec.lead, self.whiten, spec.volatility, self.families, self.zeros)
        return Layout(row)

    @property
    def recursive(self) -> bool:
        """Whether only a triangular B tells the shocks apart."""
        return self.spec.all_gaussian and self.zeros is None

    def mixing_near(self, mixing: np.ndarray) -> np.ndarray:
        """Return the block ``mixing`` for a V, as nearly as any zeros allow."""
        stage = self.layout.stages.mixing
        return stage.near(mixing) if isinstance(stage, Impacts) else mixing

    def fills(self, scaled: ArrayT) -> ArrayT:
        """Return the values (..., holes) that theta's block ``holes`` stands for."""
        return scaled * self.units[self.spec.holes[:, 1]] + self.spec.y[*self.spec.holes.T]

    def of_errors(self, theta: np.ndarray) -> "Chart":
        """Return the chart of the mean's errors at `theta`, whose own theta is what follows the coefficients."""
        errors, n = (self.y - self.layout.split(theta)["coefficients"] @ self.x).T, self.spec.n
        spec = replace(self.spec, y=errors, exog=errors[:, :0], p=0, trend="n", level=None)
        return Chart(spec, np.zeros(n), np.ones(n), np.zeros(0), np.zeros(0), self.whiten, self.member, self.zeros)

    def scaled(self, fills: np.ndarray) -> np.ndarray:
        """Undo `fills`."""
        return (fills - self.spec.y[*self.spec.holes.T]) / self.units[self.spec.holes[:, 1]]

    @property
    def size(self) -> int:
        """The length of theta."""
        return self.layout.size

    @cached_property
    def y(self) -> np.ndarray:
        """The standardised observations, (n, nobs)."""
        return np.ascontiguousarray(((self.spec.observed - self.centre) / self.units).T)

    @cached_property
    def x(self) -> np.ndarray:
        """The standardised regressors, (d + p n, nobs)."""
        centre = np.r_[self.term_centre, np.tile(self.centre, self.spec.p)]
        units = np.r_[self.term_units, np.tile(self.units, self.spec.p)]
        return np.ascontiguousarray(((self.spec.design - centre) / units).T)

    @cached_property
    def innovations(self) -> np.ndarray:
        """The residuals (nobs, n) of a long autoregression, which stand in for u before there is an estimate."""
        spec, design = self.spec, self.x.T
        lags = min(spec.p + spec.q + min(6, int(np.log(spec.nobs))), (spec.nobs // 3 - spec.d) // spec.n)
        if spec.q and lags > spec.p:
            design = np.hstack([design, lags_from_rest(self.y.T, lags)[:, spec.p * spec.n :]])
        return self.y.T - design @ np.linalg.lstsq(design, self.y.T)[0]

    @cached_property
    def mean_positions(self) -> np.ndarray:
        """Where each equation's regression and MA coefficients are in theta, (n, d + (p + q) n)."""
        at = self.layout.positions
        return np.hstack([at["coefficients"], polynomials.side_by_side(at["ma"])])

    @property
    def log_jacobian(self) -> float:
        """What turns a log-likelihood of the standardised series into one of the data."""
        rows, series = self.spec.holes.T
        of_holes = np.log(self.units[series[rows >= self.spec.skipped]]).sum()
        return float(-self.spec.nobs * np.log(self.units).sum() + of_holes)

    def lags(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the standardised AR and MA coefficients (..., lags, n, n) in theta (..., size)."""
        blocks = self.layout.split(theta)
        return polynomials.by_lag(blocks["coefficients"][..., self.spec.d :]), blocks["ma"]

    def with_lags(self, theta: np.ndarray, ar: np.ndarray, ma: np.ndarray) -> np.ndarray:
        """Return one theta with other `lags`."""
        terms = self.layout.split(theta)["coefficients"][:, : self.spec.d]
        return self.layout.join(theta, coefficients=np.hstack([terms, polynomials.side_by_side(ar)]), ma=ma)

    def admissible(self, theta: np.ndarray) -> np.ndarray:
        """Return whether each theta (..., size) lies in the model's region."""
        return self.spec.region.contains(*self.lags(theta))

    def parameters(self, theta: np.ndarray) -> Parameters:
        """Return the parameters at theta (..., size), with unit scales and B = the impact of z."""
        spec, leading, blocks = self.spec, theta.shape[:-1], self.layout.values(theta)
        coefficients = blocks["coefficients"]
        ratio = self.units[:, None] / self.units
        ar = polynomials.by_lag(coefficients[..., spec.d :]) * ratio
        deterministic = coefficients[..., : spec.d] * self.units[:, None] / self.term_units
        if spec.trend != "n":
            deterministic[..., 0] += self.centre - ar.sum(axis=-3) @ self.centre - deterministic @ self.term_centre
        values = np.zeros((*leading, spec.n, max(len(family.shapes) for family in spec.families)))
        for i, own in enumerate(shape_places(self.families)):
            values[..., i, : len(own)] = blocks["shapes"][..., own.start : own.stop]
        ma, impact = self.layout.stages.mixing.ma_and_impact(blocks, np.linalg.inv)
        ones = np.ones((*leading, spec.n))
        member = np.broadcast_to(self.member, ones.shape)
        coefficients_and_law = deterministic, ar, ma * ratio, self.units[:, None] * impact, blocks["volatility"]
        rest = spec.volatility_names, self.fills(blocks["holes"])
        return Parameters(ones, values, member, ones, spec.families, *coefficients_and_law, *rest)

    def theta(self, parameters: Parameters) -> np.ndarray:
        """Return the coordinates (..., size) of parameter sets whose shocks have this chart's families."""
        deterministic = parameters.deterministic.copy()
        if self.spec.trend != "n":
            deterministic[..., 0] -= (
                self.centre - parameters.ar.sum(-3) @ self.centre - deterministic @ self.term_centre
            )
        ratio = self.units[:, None] / self.units
        parts = deterministic * self.term_units / self.units[:, None], polynomials.side_by_side(parameters.ar / ratio)
        impact = parameters.B * (parameters.scale * parameters.sign)[..., None, :] / self.units[:, None]
        shapes = [parameters.shape[..., i, : len(one.shapes)] for i, one in enumerate(self.families)]
        blocks = self.layout.stages.mixing.blocks_of(parameters.ma / ratio, impact)
        if parameters.fills.size and len(self.spec.holes):
            blocks["holes"] = self.scaled(parameters.fills)
        blocks |= {"coefficients": np.concatenate(parts, axis=-1), "shapes": np.concatenate(shapes, axis=-1)}
        return self.layout.theta(blocks | {"volatility": parameters.volatility})
