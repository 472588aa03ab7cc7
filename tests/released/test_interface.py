import json
from functools import cache

import pytest

from tests.released.listing import interface
from tests.support import ROOT

RELEASES = sorted((ROOT / "tests/released").glob("*.json"))

# Entries that differ in form only: {entry: (what it is now, why a released program cannot tell)}.
EXCEPTIONS = {"SVARMA.fit(cov) default": ("None", "None means 'hessian' for every model that could be stated")}

current = cache(interface)


def breaks(released, now):
    """What is gone or changed, and the arguments and keys that a released call lacks but now needs."""
    changed = {
        entry: (was, now.get(entry))
        for entry, was in released.items()
        if now.get(entry) != was and (was, now.get(entry)) != ("required", "optional")
    }
    for entry in now.keys() - released.keys():
        owner = entry[: max(map(entry.rfind, "(. "))]
        if now[entry] == "required" and (owner in released or f"{owner} --help" in released or owner == "model file"):
            changed[entry] = (None, "required")
    return changed


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_argument_and_default_is_kept(path):
    found = breaks(json.loads(path.read_text()), current())
    assert {entry: change for entry, change in found.items() if entry not in EXCEPTIONS} == {}


def test_each_exception_is_current_and_has_a_reason():
    assert RELEASES and all(current().get(entry) == now and why for entry, (now, why) in EXCEPTIONS.items())


@pytest.mark.parametrize(
    "change",
    [
        {"Fit.irf(horizon) default": "20"},
        {"Fit.bootstrap(seed) place": 3},
        {"Fit.irf(at)": "required"},
        {"Bootstrap.fit": None},
        {"svarma-pm fit --cov opg": None},
        {"svarma-pm run --new": "required"},
        {"model file.bootstrap.method = block": None},
        {"model file.model.new": "required"},
    ],
    ids=lambda change: next(iter(change)),
)
def test_each_kind_of_break_is_seen(change):
    assert breaks(current(), current() | change).keys() == change.keys()
