import ast
import os
import pkgutil
import shutil
import subprocess
import sys
from importlib import import_module
from inspect import getmodule, getsource, isfunction, ismodule
from pathlib import Path

import pytest
from numba.core.dispatcher import Dispatcher

import svarma_pm as sv
from svarma_pm import jit
from svarma_pm.system.stages.stage import Call
from tests.support import ROOT

FITS = """
import svarma_pm as sv
from tests.support import dated

for shocks in ("student_t", "laplace", "skew_t", "mixture", "gaussian"):
    volatility = "dynamic" if shocks == "laplace" else None
    fit = sv.SVARMA(dated(), (1, 1), shocks, volatility=volatility).fit(starts=4, progress=False)
    print([array.values.tolist() for array in fit.params.values()])
"""
SCALE = """
import numpy as np, svarma_pm as sv
fit = sv.SVARMA(np.arange(-20.0, 21.0), (0, 0), "gaussian", "n").fit(starts=1, progress=False)
print(sv.__file__, fit.params["scale"].item())
"""


def python(*words, cwd=ROOT, **environment):
    clean = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return subprocess.run(
        [sys.executable, *words], cwd=cwd, env=clean | environment, text=True, capture_output=True, check=True
    )


@pytest.mark.slow
def test_a_process_that_compiles_and_one_that_loads_the_cache_get_the_same_bits(tmp_path):
    compiled = python("-c", FITS, NUMBA_CACHE_DIR=str(tmp_path)).stdout.splitlines()
    assert len(compiled) == 5 and list(tmp_path.rglob("*.nbc"))
    assert python("-c", FITS, NUMBA_CACHE_DIR=str(tmp_path)).stdout.splitlines() == compiled


@pytest.mark.slow
def test_an_upgrade_that_changes_only_a_called_kernel_is_seen(tmp_path):
    source, prefix = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT / "svarma_pm", source / "svarma_pm", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)

    def install_and_fit():
        """An upgrade leaves the cache in place. Files that are the same keep their dates too, the hardest case."""
        staged = tmp_path / "staged"
        python("-m", "pip", "install", "-qU", "--no-deps", "--no-build-isolation", "--no-compile", "-t", staged, source)
        for path in staged.rglob("*.*"):
            target = prefix / path.relative_to(staged)
            if path.is_file() and not (target.exists() and target.read_bytes() == path.read_bytes()):
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(path, target)
        where, scale = python("-c", SCALE, cwd=tmp_path, PYTHONPATH=str(prefix)).stdout.split()
        assert where.startswith(str(prefix))
        return float(scale), set(prefix.rglob("*.nbi"))

    before, old_cache = install_and_fit()
    helper = source / "svarma_pm/system/stages/matrices.py"
    helper.write_text(helper.read_text().replace("return log_det", "return 4 * log_det"))
    after, new_cache = install_and_fit()
    assert abs(before - 140**0.5) < 1e-4 and abs(after - before) > 1
    assert old_cache and not old_cache & new_cache


def test_without_a_writable_folder_kernels_compile_in_memory_and_say_so():
    script = """
import tempfile
def refuse(*arguments, **options):
    raise PermissionError
tempfile.TemporaryFile = refuse  # how Numba tries a folder; permissions would not stop the superuser
import svarma_pm as sv
print(sv.Process([[[0.5]]], shocks="gaussian").irf(2).values.ravel())
"""
    ended = python("-c", script)
    assert "0.25" in ended.stdout and ended.stderr.count("NUMBA_CACHE_DIR") == 1


def compiled_functions():
    """Find them as Numba does: kernels, what is called by address, and every function that those name."""
    modules = [
        import_module(one.name) for one in pkgutil.walk_packages(sv.__path__, "svarma_pm.") if "__" not in one.name
    ]
    members = [member for module in modules for member in vars(module).values()]
    waiting = [member.py_func for member in members if isinstance(member, Dispatcher)]
    waiting += [one for one in members if isfunction(one) and {Call, jit.Pointer} & set(one.__annotations__.values())]
    found = set()
    while waiting:
        function = waiting.pop()
        if function not in found and function.__module__.startswith("svarma_pm"):
            found.add(function)
            waiting += filter(isfunction, map(function.__globals__.get, function.__code__.co_names))
    return found


@pytest.mark.filterwarnings("ignore::FutureWarning:arviz")
def test_every_file_that_compiled_code_comes_from_counts_towards_the_key():
    needed = set()
    for function in compiled_functions():
        needed.add(function.__module__)
        for node in ast.parse(getsource(getmodule(function))).body:  # an imported constant is compiled in too
            for name in node.names if isinstance(node, ast.ImportFrom) else ():
                if (used := name.asname or name.name) in function.__code__.co_names:
                    needed.add(value.__name__ if ismodule(value := function.__globals__[used]) else node.module)
    stages = {
        f"svarma_pm.system.stages.{name}" for name in ("mean", "holes", "mixing", "free_roots", "regimes", "density")
    }
    assert stages <= needed
    files = {Path(sys.modules[name].__file__) for name in needed if name.startswith("svarma_pm")}
    assert not files - set(jit.kernel_sources())
