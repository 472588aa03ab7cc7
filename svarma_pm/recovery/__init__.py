"""How the shocks are recovered from the data: by a filter, over holes, or with free MA roots from both sides."""

import numpy as np

from svarma_pm import limits
from svarma_pm.errors import InputError
from svarma_pm.recovery.base import Recovery
from svarma_pm.recovery.free_roots import FreeRootRecovery
from svarma_pm.recovery.holes import HoleRecovery
from svarma_pm.system.specification import Specification


def recovery_of(spec: Specification) -> Recovery:
    """Choose the way. A model's holes are NaN until it is `Recovery.prepared`."""
    if not (count := int(np.isnan(spec.given).sum())):
        return FreeRootRecovery() if spec.lead else Recovery()
    if count > limits.MAX_HOLES:
        raise InputError(
            f"The data have {count:,} holes, past the limit of {limits.MAX_HOLES:,}. Cut the sample where they lie."
        )
    if not spec.region.invertible:
        raise InputError(
            "invertible=False does not work together with holes='allow' on data that have holes. Cut the sample to "
            "a part without any, or keep the MA part invertible."
        )
    return HoleRecovery()
