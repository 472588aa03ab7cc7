import os
import subprocess
import sys

from tests.support import ROOT

FITS = """
import svarma_pm as sv
from tests.support import dated

for shocks in ("student_t", "laplace", "skew_t", "mixture", "gaussian"):
    fit = sv.SVARMA(dated(), (1, 1), shocks).fit(starts=4, progress=False)
    print([array.values.tolist() for array in fit.params.values()])
"""


def test_a_process_that_compiles_and_one_that_loads_the_cache_get_the_same_bits(tmp_path):
    def run():
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", FITS], cwd=ROOT, env=environment, text=True).splitlines()

    compiled = run()
    assert len(compiled) == 5 and list(tmp_path.rglob("*.nbc"))
    assert run() == compiled
