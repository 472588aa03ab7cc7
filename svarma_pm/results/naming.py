"""Saying what the shocks are, from an instrument or from their largest periods."""

from typing import Self

import numpy as np
import pandas as pd

from svarma_pm import checks, errors
from svarma_pm.errors import Aspect, SVARMAWarning
from svarma_pm.hypotheses.instruments import Link
from svarma_pm.results.base import ModelT
from svarma_pm.results.filling import Filler
from svarma_pm.results.instrument import Instrument
from svarma_pm.results.instrument_values import Proxy, read_instrument, usable
from svarma_pm.uncertainty.influence import Influence


class Interpreter(Filler[ModelT]):
    """A result whose shocks can be held against outside evidence."""

    def instrument(self, z: Proxy) -> Instrument:
        """Compare the shocks with an external instrument.

        Parameters
        ----------
        z : Series, mapping or array_like
            A Series is matched by date, and may be shorter than the data or have gaps. A mapping such as
            ``{"1979Q4": "+", "1982Q3": -1}`` is zero in all other periods, and so is a Series of only 1 and -1 on
            scattered dates. An array has a value, or NaN, for each row of the data as they were given. Periods whose
            residuals are uncertain, as around a missing value, are left out.

        Returns
        -------
        Instrument
        """
        if len(self.shock_names) < self._spec.n:
            raise errors.InputError(
                "An instrument is held against every shock, and under Gaussian shocks those that signs leave unnamed "
                "mean nothing. For the instrument's own responses, use the posterior without the signs."
            )
        if not self._leading:  # its errors come from the scores of the periods that were fitted
            self.record.require_own_sample("A fit's instrument")
        values = read_instrument(z, self.record)
        link = Link(Influence(self.record), usable(values, self.record))
        found = Instrument(values, link, self._band_method, self._bands_rest_on & ~Aspect.COEFFICIENTS)
        errors.emit(found.warnings)
        return found

    def name_shock(self, name: str, signs: None = None, *, instrument: Proxy | None = None) -> Self:
        """Return the result with the shock closest to an `instrument` named, and signed to rise with it.

        ``instrument(z).probability`` says how sure that is. A `LabelWarning` stays on the result if it is below
        90%, if z moves with no shock, or if it moves with several. Only a posterior takes `signs`.
        """
        if signs is not None or instrument is None:
            raise errors.InputError(
                "A fit or a bootstrap names a shock by instrument=; naming by signs needs a posterior, from sample(). "
                "To name a shock by what its responses show, use rename_shocks() and flip_shocks()."
            )
        link = self.instrument(instrument)
        return self._named(self.shock_names.index(link.shock), link.sign < 0, name, *link.naming_doubts(name))

    def _named(self, shock: int, flipped: bool, name: str, *doubts: SVARMAWarning) -> Self:
        named = (self.flip_shocks(shock) if flipped else self).rename_shocks({shock: name})
        errors.emit(doubts)
        return self._with(named.record.with_doubts(*doubts))

    def largest_shocks(self, count: int = 5) -> pd.DataFrame:
        """Return the `count` periods in which each shock was largest in size, to compare with history.

        Returns
        -------
        DataFrame (shock, rank)
            ``period``, and the signed ``size`` in the standard deviations that `irf` uses: the fit's, or a
            posterior's median.
        """
        count = checks.integer("count", count, 1, self.nobs)
        sizes = Influence(self.record).sizes()[:, : len(self.shock_names)]
        rows = np.argsort(-np.abs(sizes), axis=0, kind="stable")[:count]
        table = pd.DataFrame(
            {"period": self.record.index[rows.T.ravel()], "size": np.take_along_axis(sizes, rows, 0).T.ravel()},
            pd.MultiIndex.from_product([self.shock_names, range(1, count + 1)], names=["shock", "rank"]),
        )
        return self._carrying(table, Aspect.SHOCKS | Aspect.SHOCK_SD)
