import pytest

from ecgkit import models


def lstm(inputs, units):
    return 4 * units * (inputs + units + 1)


@pytest.mark.parametrize(
    ("build", "count"),
    [
        (models.eurasto, 1161),
        (models.antczak_v1, lstm(1, 64) + lstm(64, 32) + 3 * lstm(32, 32) + lstm(32, 1)),
        (models.antczak_v2, 128 + 10 * lstm(64, 64) + 65 * 64 + 65),
        (models.nonyelu, lstm(1, 64) + 2 * lstm(64, 64) + 129),
        (models.keshavarzi_rnn, lstm(1, 100) + lstm(100, 100) + 101 * 100 + 101),
    ],
)
def test_networks_have_the_papers_sizes(build, count):
    model = build()
    assert model.count_params() == count
    assert model.compute_output_shape((2, 400, 1)) == (2, 400, 1)
