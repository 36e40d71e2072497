"""Training a scikit-learn regressor for the common test."""

import pytest
from sklearn.linear_model import Ridge
from sklearn.multioutput import MultiOutputRegressor

from ecgkit.datasets import StandIns
from ecgkit.evaluation import CommonTest


def test_a_linear_regressor_denoises_and_is_fitted_once(monkeypatch):
    test = CommonTest(StandIns(), stretches=1)

    def gains():
        method = test.train(MultiOutputRegressor(Ridge(1e-3)), seconds=1e-6)
        return test.score(method).query("noise == 'white' and level == 0").gain.item()

    first = gains()
    monkeypatch.setattr(MultiOutputRegressor, "fit", None)
    assert gains() == first > 3
    with pytest.raises(TypeError, match="MultiOutputRegressor, got Ridge"):
        test.train(Ridge(), seconds=1)
