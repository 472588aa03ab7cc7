"""Structural VARMA models identified by independent, non-Gaussian shocks."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names are imported on first use, so that the command line starts at once and a fit never loads PyMC.
_HOMES = {
    "model": ["SVARMA"],
    "process": ["Process"],
    "selection": ["OrderSelection", "compare", "compare_families", "select_order"],
    "bayes.prior": ["Prior"],
    "bayes.relabelling": ["relabel"],
    "inference.hypothesis": ["HypothesisTest"],
    "inference.residual_tests": ["jarque_bera", "portmanteau"],
    "io.tables": ["read_table"],
    "results.bootstrap": ["Bootstrap"],
    "results.diagnostics": ["Diagnostics"],
    "results.fit": ["Fit"],
    "results.posterior": ["Posterior"],
    "results.storage": ["load"],
    "shocks": ["CustomFamily", "Gaussian", "Laplace", "Mixture", "SkewT", "StudentT"],
    "system.schemes": ["identify"],
    "errors": [
        "BootstrapWarning", "BoundaryWarning", "CommonFactorWarning", "ConvergenceWarning", "DataWarning",
        "GaussianShocksWarning", "HeavyTailWarning", "InputError", "LabelWarning", "SVARMAWarning", "SamplingError",
        "SamplingWarning", "StandardErrorWarning", "UnitRootWarning",
    ],
}  # fmt: skip
_HOME = {name: module for module, names in _HOMES.items() for name in names}
__all__ = ["datasets", "limits", *_HOME]

if TYPE_CHECKING:
    from svarma_pm import datasets as datasets
    from svarma_pm import limits as limits
    from svarma_pm.model import SVARMA as SVARMA
    from svarma_pm.process import Process as Process
    from svarma_pm.selection import (
        OrderSelection as OrderSelection,
        compare as compare,
        compare_families as compare_families,
        select_order as select_order,
    )
    from svarma_pm.bayes.prior import Prior as Prior
    from svarma_pm.bayes.relabelling import relabel as relabel
    from svarma_pm.inference.hypothesis import HypothesisTest as HypothesisTest
    from svarma_pm.inference.residual_tests import jarque_bera as jarque_bera, portmanteau as portmanteau
    from svarma_pm.io.tables import read_table as read_table
    from svarma_pm.results.bootstrap import Bootstrap as Bootstrap
    from svarma_pm.results.diagnostics import Diagnostics as Diagnostics
    from svarma_pm.results.fit import Fit as Fit
    from svarma_pm.results.posterior import Posterior as Posterior
    from svarma_pm.results.storage import load as load
    from svarma_pm.shocks import (
        CustomFamily as CustomFamily,
        Gaussian as Gaussian,
        Laplace as Laplace,
        Mixture as Mixture,
        SkewT as SkewT,
        StudentT as StudentT,
    )
    from svarma_pm.system.schemes import identify as identify
    from svarma_pm.errors import (
        BootstrapWarning as BootstrapWarning,
        BoundaryWarning as BoundaryWarning,
        CommonFactorWarning as CommonFactorWarning,
        ConvergenceWarning as ConvergenceWarning,
        DataWarning as DataWarning,
        GaussianShocksWarning as GaussianShocksWarning,
        HeavyTailWarning as HeavyTailWarning,
        InputError as InputError,
        LabelWarning as LabelWarning,
        SVARMAWarning as SVARMAWarning,
        SamplingError as SamplingError,
        SamplingWarning as SamplingWarning,
        StandardErrorWarning as StandardErrorWarning,
        UnitRootWarning as UnitRootWarning,
    )


def __getattr__(name: str) -> Any:
    if name in _HOME:
        return getattr(importlib.import_module(f"{__name__}.{_HOME[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
