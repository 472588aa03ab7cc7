import warnings

import matplotlib
import pytest

import svarma_pm as sv
from tests.support import dated, regressors

matplotlib.use("Agg")


def pytest_configure(config):
    # Tests read doubts from the results; that they are also issued is tested with pytest.warns.
    config.addinivalue_line("filterwarnings", "ignore::svarma_pm.errors.SVARMAWarning")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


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
    return model.sample(draws=150, tune=300, chains=2, progress=False)


@pytest.fixture(params=["fit", "boot", "post"])
def result(request):
    return request.getfixturevalue(request.param)
