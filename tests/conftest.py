import gc
import os
import warnings

import matplotlib
import pytest
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import svarma_pm as sv
from tests.support import dated, regressors

matplotlib.use("Agg")


def pytest_configure(config):
    # Tests read doubts from the results; that they are also issued is tested with pytest.warns.
    config.addinivalue_line("filterwarnings", "ignore::svarma_pm.errors.SVARMAWarning")
    # Each core has a pytest worker already. So n_jobs=-1 means one, and a test of parallel work asks for two.
    os.environ.update(LOKY_MAX_CPU_COUNT="1", OPENBLAS_NUM_THREADS="1")
    threadpool_limits(1, "blas")  # NumPy's is loaded by now
    gc.set_threshold(50_000)  # graphs and figures are many small objects, which by default are walked over and over


def pytest_collection_finish():
    gc.freeze()  # the libraries stay to the end


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are built but not drawn, which is most of a report's time."""
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)


@pytest.fixture
def sketched(monkeypatch):
    """Figures are drawn small, and once: a layout takes several more passes."""
    save = Figure.savefig

    def sketch(figure, file, **options):
        with matplotlib.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
            save(figure, file, **options | {"dpi": 20})

    monkeypatch.setattr(Figure, "savefig", sketch)


@pytest.fixture(scope="session")
def model():
    """MA terms, a trend and a regressor at once."""
    y = dated()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return sv.SVARMA(y, (1, 1), "student_t", trend="ct", exog=regressors(y.index))


@pytest.fixture(scope="session")
def fit(model):
    return model.fit(progress=False)


@pytest.fixture(scope="session")
def boot(fit):
    return fit.bootstrap(40, n_jobs=1, progress=False)


@pytest.fixture(scope="session")
def post(model):
    return model.sample(draws=150, tune=300, chains=2, n_jobs=1, progress=False)


@pytest.fixture(params=["fit", "boot", "post"])
def result(request):
    return request.getfixturevalue(request.param)
