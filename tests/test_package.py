import ast
import inspect
import re
from functools import cache
from graphlib import TopologicalSorter

import pytest

import svarma_pm as sv
from tests.support import ROOT

TIERS = [
    {"cli", "report", "__main__"},
    {"selection", "backtesting", "loading"},
    {"model", "process"},
    {"results"},
    {"plots", "reading", "io", "datasets"},
    {"uncertainty", "hypotheses", "forecasting"},
    {"fitting"},
    {"doubts"},
    {"records"},
    {"tuning"},
    {"prior"},
    {"recovery"},
    {"evidence"},
    {"bayes"},
    {"estimation", "statistics"},
    {"likelihood"},
    {"shocks", "system"},
    {"formats", "latex"},
    {"checks", "compat", "errors", "jit", "limits", "parallel", "periods", "simd", "__version__"},
]
HEAVY = {"pymc", "pytensor", "matplotlib", "arviz"}
# The command line parses its arguments before it loads anything, so that --help answers at once.
MAY_DEFER = ("svarma_pm.cli",)

WARNINGS = {name for name in sv.__all__ if name.endswith("Warning")}
ASKING = {"holes": r"(spec|self)\.holes\b|\.fills\.size", "free_roots": r"\blead\b|region\.invertible\b"}
# Where the way of recovery is chosen, and where arguments are checked.
CHOOSE_OR_CHECK = {"recovery", "hypotheses.invertibility", "report.consistency", "report.study"}

TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
    for path in (ROOT / "svarma_pm").rglob("*.py")
    if path != ROOT / "svarma_pm/__init__.py"  # it only names what is public, and loads nothing
}


def tier(module):
    return next(rank for rank, names in enumerate(TIERS) if module.split(".")[1] in names)


def imported(nodes):
    """The modules that the import statements among `nodes` name."""
    found = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {member if member in TREES else node.module for member in members}
    return found


@cache
def loads_a_heavy_library(module):
    if module not in TREES:
        return module.split(".")[0] in HEAVY
    return any(map(loads_a_heavy_library, imported(TREES[module].body)))


def is_private(name):
    return name.startswith("_") and not name.endswith("_")


def foreign_privates(tree):
    """The private names that a module imports, or reads from an object other than itself, without defining them."""
    own, used = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            own.add(node.name)
        elif isinstance(node, ast.ClassDef):
            own |= {field.target.id for field in node.body if isinstance(field, ast.AnnAssign)}
        elif isinstance(node, ast.Attribute):
            if ast.unparse(node.value) not in ("self", "cls", "super()", "sys"):
                used.add(node.attr)
            elif isinstance(node.ctx, ast.Store):
                own.add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr", "setattr"):
            used |= {name.value for name in node.args[1:2] if isinstance(name, ast.Constant)}
        elif isinstance(node, ast.keyword) and node.arg:  # as in replace(other, _field=...)
            used.add(node.arg)
    return set(filter(is_private, used - own))


def test_imports_point_down_the_layers():
    for module, tree in TREES.items():
        for target in imported(ast.walk(tree)) & TREES.keys():
            assert tier(target) >= tier(module), f"{module} imports {target}"


def test_imports_form_no_circle_even_inside_functions_or_for_types():
    graph = {module: imported(ast.walk(tree)) & TREES.keys() for module, tree in TREES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)


def test_an_import_inside_a_function_only_defers_a_heavy_library():
    for module, tree in TREES.items():
        inner = (node for one in ast.walk(tree) if isinstance(one, ast.FunctionDef) for node in ast.walk(one))
        for target in imported(inner) & TREES.keys():
            assert module.startswith(MAY_DEFER) or loads_a_heavy_library(target), f"{module} defers {target}"


def test_models_and_loading_need_no_heavy_library():
    assert not any(map(loads_a_heavy_library, ["svarma_pm.selection", "svarma_pm.loading"]))


def test_no_module_reaches_into_the_private_members_of_another():
    assert not {(module, name) for module, tree in TREES.items() for name in foreign_privates(tree)}


@pytest.mark.parametrize(
    "source", ["fit._x", "self.fit._x()", "from a import _x", "getattr(fit, '_x', 0)", "replace(fit, _x=1)"]
)
def test_each_way_of_reaching_is_seen(source):
    assert foreign_privates(ast.parse(source)) == {"_x"}


def test_warnings_are_built_in_doubts_alone():
    def builds(tree):
        calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
        named = (ast.unparse(part) for call in calls for part in (call.func, *call.args[: is_map(call)]))
        return any(name.rpartition(".")[2] in WARNINGS for name in named)

    def is_map(call):
        return ast.unparse(call.func) == "map"

    homes = {module.split(".")[1] for module, tree in TREES.items() if builds(tree)}
    assert homes == {"doubts", "errors"}


@pytest.mark.parametrize("option", ASKING)
def test_few_modules_ask_whether_an_option_is_on(option):
    def asks(tree):
        tests = [node.test for node in ast.walk(tree) if isinstance(node, ast.If | ast.IfExp)]
        tests += [node for node in ast.walk(tree) if isinstance(node, ast.BoolOp | ast.SetComp)]
        return any(re.search(ASKING[option], ast.unparse(test)) for test in tests)

    asking = {module for module, tree in TREES.items() if asks(tree)}
    own = {module for module in asking if option in module.split(".") or module.partition(".")[2] in CHOOSE_OR_CHECK}
    assert own and len(asking - own) <= 10, sorted(asking - own)


@pytest.mark.parametrize("name", sv.__all__)
def test_every_public_name_is_documented(name):
    item = getattr(sv, name)
    assert item.__doc__ and f"{name}" in (ROOT / "docs/api.md").read_text(encoding="utf-8")
    if inspect.isclass(item):
        members = inspect.getmembers(item, lambda member: inspect.isfunction(member) or isinstance(member, property))
        assert all(inspect.getdoc(member) for key, member in members if not key.startswith("_") and key != "kernel")
