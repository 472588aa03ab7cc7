"""Structural VARMA models identified by independent, non-Gaussian shocks."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

# Names are imported on first use, so that the command line starts at once and a fit never loads PyMC.
_HOMES = {
    "model": ["SVARMA"],
    "process": ["Process"],
    "selection": ["OrderSelection", "compare", "compare_families", "select_order"],
    "prior": ["Prior"],
    "fitting.traces": ["relabel"],
    "records.outcome": ["HypothesisTest"],
    "hypotheses.residual_tests": ["jarque_bera", "portmanteau"],
    "reading.tables": ["read_table"],
    "report.modelfile": ["read_model_file"],
    "report.study": ["ModelFile"],
    "results.bootstrap": ["Bootstrap"],
    "results.diagnostics": ["Diagnostics"],
    "results.fit": ["Fit"],
    "results.instrument": ["Instrument"],
    "results.overlay": ["plot_irfs"],
    "results.posterior": ["Posterior"],
    "loading": ["load"],
    "io.exporting": ["export"],
    "shocks": ["CustomFamily", "Gaussian", "Laplace", "Mixture", "SkewT", "StudentT"],
    "system.stages": ["DynamicVolatility", "Regimes"],
    "system.schemes": ["identify"],
    "errors": [
        "BootstrapWarning", "BoundaryWarning", "CommonFactorWarning", "ConvergenceWarning", "DataWarning",
        "DiagnosticWarning", "GaussianShocksWarning", "HeavyTailWarning", "InputError", "LabelWarning",
        "PersistenceWarning", "RootCountWarning", "SVARMAWarning", "SamplingError", "SamplingWarning", "SkewWarning",
        "StandardErrorWarning", "UnitRootWarning", "OverfitWarning", "VolatilityWarning", "InstrumentWarning",
        "ComparisonWarning",
    ],
}  # fmt: skip
_HOME = {name: module for module, names in _HOMES.items() for name in names}
__all__ = ["datasets", "limits", *_HOME]

if TYPE_CHECKING:
    from svarma_pm import datasets as datasets
    from svarma_pm import limits as limits
    from svarma_pm.errors import BootstrapWarning as BootstrapWarning
    from svarma_pm.errors import BoundaryWarning as BoundaryWarning
    from svarma_pm.errors import CommonFactorWarning as CommonFactorWarning
    from svarma_pm.errors import ComparisonWarning as ComparisonWarning
    from svarma_pm.errors import ConvergenceWarning as ConvergenceWarning
    from svarma_pm.errors import DataWarning as DataWarning
    from svarma_pm.errors import DiagnosticWarning as DiagnosticWarning
    from svarma_pm.errors import GaussianShocksWarning as GaussianShocksWarning
    from svarma_pm.errors import HeavyTailWarning as HeavyTailWarning
    from svarma_pm.errors import InputError as InputError
    from svarma_pm.errors import InstrumentWarning as InstrumentWarning
    from svarma_pm.errors import LabelWarning as LabelWarning
    from svarma_pm.errors import OverfitWarning as OverfitWarning
    from svarma_pm.errors import PersistenceWarning as PersistenceWarning
    from svarma_pm.errors import RootCountWarning as RootCountWarning
    from svarma_pm.errors import SamplingError as SamplingError
    from svarma_pm.errors import SamplingWarning as SamplingWarning
    from svarma_pm.errors import SkewWarning as SkewWarning
    from svarma_pm.errors import StandardErrorWarning as StandardErrorWarning
    from svarma_pm.errors import SVARMAWarning as SVARMAWarning
    from svarma_pm.errors import UnitRootWarning as UnitRootWarning
    from svarma_pm.errors import VolatilityWarning as VolatilityWarning
    from svarma_pm.fitting.traces import relabel as relabel
    from svarma_pm.hypotheses.residual_tests import jarque_bera as jarque_bera
    from svarma_pm.hypotheses.residual_tests import portmanteau as portmanteau
    from svarma_pm.io.exporting import export as export
    from svarma_pm.loading import load as load
    from svarma_pm.model import SVARMA as SVARMA
    from svarma_pm.prior import Prior as Prior
    from svarma_pm.process import Process as Process
    from svarma_pm.reading.tables import read_table as read_table
    from svarma_pm.records.outcome import HypothesisTest as HypothesisTest
    from svarma_pm.report.modelfile import read_model_file as read_model_file
    from svarma_pm.report.study import ModelFile as ModelFile
    from svarma_pm.results.bootstrap import Bootstrap as Bootstrap
    from svarma_pm.results.diagnostics import Diagnostics as Diagnostics
    from svarma_pm.results.fit import Fit as Fit
    from svarma_pm.results.instrument import Instrument as Instrument
    from svarma_pm.results.overlay import plot_irfs as plot_irfs
    from svarma_pm.results.posterior import Posterior as Posterior
    from svarma_pm.selection import OrderSelection as OrderSelection
    from svarma_pm.selection import compare as compare
    from svarma_pm.selection import compare_families as compare_families
    from svarma_pm.selection import select_order as select_order
    from svarma_pm.shocks import CustomFamily as CustomFamily
    from svarma_pm.shocks import Gaussian as Gaussian
    from svarma_pm.shocks import Laplace as Laplace
    from svarma_pm.shocks import Mixture as Mixture
    from svarma_pm.shocks import SkewT as SkewT
    from svarma_pm.shocks import StudentT as StudentT
    from svarma_pm.system.schemes import identify as identify
    from svarma_pm.system.stages import DynamicVolatility as DynamicVolatility
    from svarma_pm.system.stages import Regimes as Regimes


def __getattr__(name: str) -> Any:
    if name in _HOME:
        return getattr(importlib.import_module(f"{__name__}.{_HOME[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
