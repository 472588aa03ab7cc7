import ast
import inspect

import pytest

import svarma_pm as sv
from tests.support import ROOT

TIERS = [
    {"cli", "report", "__main__"},
    {"model", "results", "process", "selection"},
    {"plots", "reading", "io", "datasets"},
    {"bayes", "inference"},
    {"estimation"},
    {"likelihood"},
    {"shocks", "system"},
    {"checks", "compat", "errors", "jit", "limits", "parallel", "simd", "__version__"},
]


def tier(name):
    return next(rank for rank, names in enumerate(TIERS) if name in names)


def test_imports_point_down_the_layers():
    for path in set((ROOT / "svarma_pm").rglob("*.py")) - {ROOT / "svarma_pm/__init__.py"}:
        own = path.relative_to(ROOT / "svarma_pm").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("svarma_pm"):
                for name in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert tier(name) >= tier(own), f"{path} imports {name}"


@pytest.mark.parametrize("name", sv.__all__)
def test_every_public_name_is_documented(name):
    item = getattr(sv, name)
    assert item.__doc__ and f"{name}" in (ROOT / "docs/api.md").read_text(encoding="utf-8")
    if inspect.isclass(item):
        members = inspect.getmembers(item, lambda member: inspect.isfunction(member) or isinstance(member, property))
        assert all(member.__doc__ for key, member in members if not key.startswith("_") and key != "kernel")
