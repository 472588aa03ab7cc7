"""The coordinates in which the likelihood is searched and sampled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from svarma_pm.shocks import Family, Shape
from svarma_pm.system import polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification, lag_matrix, lags_from_rest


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
    ``V @ whiten = (B diag(scale))^-1``, and the coordinates of the shape parameters.

    Attributes
    ----------
    spec : Specification
    centre, units : ndarray (n,)
        What is subtracted from the series, and what they are divided by.
    term_centre, term_units : ndarray (d,)
        The same for the deterministic terms and regressors.
    whiten : ndarray (n, n)
        A lower-triangular matrix that makes the one-step errors roughly uncorrelated.
    member : int ndarray (n,)
        The family of each row of V, as a position in ``spec.families``.
    """

    spec: Specification
    centre: np.ndarray
    units: np.ndarray
    term_centre: np.ndarray
    term_units: np.ndarray
    whiten: np.ndarray
    member: np.ndarray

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
    def shapes(self) -> list[tuple[int, int, Shape]]:
        """For each shape coordinate: its shock, its place in the family, and its definition."""
        return [(i, s, shape) for i, family in enumerate(self.families) for s, shape in enumerate(family.shapes)]

    @cached_property
    def blocks(self) -> tuple[slice, slice, slice, slice]:
        """Where the regression coefficients, the MA coefficients, V and the shapes are in theta."""
        n, spec = self.spec.n, self.spec
        ends = np.cumsum([0, n * (spec.d + spec.p * n), spec.q * n * n, n * n, len(self.shapes)]).tolist()
        return slice(*ends[0:2]), slice(*ends[1:3]), slice(*ends[2:4]), slice(*ends[3:5])

    @property
    def size(self) -> int:
        """The length of theta."""
        return self.blocks[-1].stop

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
        coefficients, ma, _, _ = self.split(np.arange(self.size))
        return np.hstack([coefficients, polynomials.side_by_side(ma)])

    @property
    def log_jacobian(self) -> float:
        """What turns a log-likelihood of the standardised series into one of the data."""
        return float(-self.spec.nobs * np.log(self.units).sum())

    @cached_property
    def start_shapes(self) -> np.ndarray:
        """The coordinates of the families' typical shapes."""
        return np.array([shape.coordinate(shape.start) for _, _, shape in self.shapes], dtype=float)

    def split(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Split theta (..., size) into coefficients (..., n, k), MA (..., q, n, n), V (..., n, n) and shapes."""
        n, leading = self.spec.n, theta.shape[:-1]
        coefficients, ma, mixing, shapes = (theta[..., block] for block in self.blocks)
        return (
            coefficients.reshape(*leading, n, self.spec.d + self.spec.p * n),
            ma.reshape(*leading, self.spec.q, n, n),
            mixing.reshape(*leading, n, n),
            shapes,
        )

    @staticmethod
    def join(*parts: np.ndarray) -> np.ndarray:
        """Undo `split` for one theta."""
        return np.concatenate([part.ravel() for part in parts])

    def parameters(self, theta: np.ndarray) -> Parameters:
        """Return the parameters at theta (..., size), with unit scales and B = the impact of z."""
        spec, leading = self.spec, theta.shape[:-1]
        coefficients, ma, mixing, coordinates = self.split(theta)
        ratio = self.units[:, None] / self.units
        ar = polynomials.by_lag(coefficients[..., spec.d :]) * ratio
        deterministic = coefficients[..., : spec.d] * self.units[:, None] / self.term_units
        if spec.trend != "n":
            deterministic[..., 0] += self.centre - ar.sum(axis=-3) @ self.centre - deterministic @ self.term_centre
        values = np.zeros((*leading, spec.n, max(len(family.shapes) for family in spec.families)))
        for at, (i, s, shape) in enumerate(self.shapes):
            values[..., i, s] = shape.value(coordinates[..., at])
        B = self.units[:, None] * np.linalg.inv(mixing @ self.whiten)
        ones = np.ones((*leading, spec.n))
        member = np.broadcast_to(self.member, ones.shape)
        return Parameters(ones, values, member, ones, spec.families, deterministic, ar, ma * ratio, B)

    def theta(self, parameters: Parameters) -> np.ndarray:
        """Return the coordinates of one parameter set whose shocks have this chart's families."""
        deterministic = parameters.deterministic.copy()
        if self.spec.trend != "n":
            deterministic[:, 0] -= self.centre - parameters.ar.sum(0) @ self.centre - deterministic @ self.term_centre
        ratio = self.units[:, None] / self.units
        coefficients = np.hstack(
            [deterministic * self.term_units / self.units[:, None], polynomials.side_by_side(parameters.ar / ratio)]
        )
        impact = parameters.B * parameters.scale * parameters.sign / self.units[:, None]
        shapes = np.array([shape.coordinate(parameters.shape[i, s]) for i, s, shape in self.shapes], dtype=float)
        return self.join(coefficients, parameters.ma / ratio, np.linalg.inv(self.whiten @ impact), shapes)


def kernel_tables(families: tuple[Family, ...], linked: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Return the `densities` and `links` that describe `families` to the kernel in this process.

    Unless `linked`, theta holds the shape parameters themselves and not their coordinates.
    """
    densities = np.array([[family.address, len(family.shapes)] for family in families], dtype=np.int64)
    links = [[*shape.span, shape.log if linked else -1] for family in families for shape in family.shapes]
    return densities, np.array(links, dtype=float).reshape(-1, 3)
