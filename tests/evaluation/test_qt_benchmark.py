"""The QT benchmark's scores in closed form, and the data that its published protocol uses."""

from functools import partial

import numpy as np
import pytest

from ecgkit.datasets import StandIns
from ecgkit.evaluation import QTBenchmark
from ecgkit.evaluation._training import qt_model


@pytest.fixture(scope="module")
def benchmark():
    return QTBenchmark(StandIns())


def test_the_scores_of_a_half_amplitude_output(benchmark):
    noisy, clean = benchmark.beats(2)
    scores = benchmark.score(lambda _: clean[::3] / 2, 2, every=3)
    np.testing.assert_allclose(scores.ssd, (clean[::3] ** 2).sum(axis=1) / 4, rtol=1e-5)
    np.testing.assert_allclose(scores.mad, np.abs(clean[::3]).max(axis=1) / 2)
    np.testing.assert_allclose(scores[["cosine", "prd_textbook"]] / [1, 50], 1, rtol=1e-5)
    ratios = np.ptp(noisy - clean, axis=1) / np.ptp(clean, axis=1)
    np.testing.assert_allclose(scores.ratio, ratios[::3], rtol=1e-3)


def test_the_published_protocol_uses_70_percent_of_the_beats_under_fixed_noise(
    benchmark, monkeypatch
):
    monkeypatch.setattr(qt_model, "_run", lambda model, get_batch, *_, **__: get_batch)
    _, get_batch = benchmark.train(1, steps=1, recipe="published")
    seen = {beat.tobytes() for step in range(100) for beat in get_batch(step)[0]}
    noisy, _ = benchmark.beats(1, "train+validation")
    assert seen <= {beat.tobytes() for beat in noisy}
    assert len(seen) == len(noisy) * 7 // 10


@pytest.mark.slow
def test_a_compiled_training_moves_the_output_towards_the_clean_beats(benchmark, monkeypatch):
    """Notebook 07's smoke run is not compiled, because the whole U-Net takes a minute to."""
    tiny = partial(qt_model._unet.build, widths=(8, 16), heads=(0, 1), bottom_blocks=1)
    monkeypatch.setattr(qt_model._unet, "build", tiny)
    _, history = benchmark.train(1, steps=40)
    assert history.step.tolist() == [10, 20, 30, 40]
    assert history.ssd.iloc[-1] < 0.9 * history.ssd.iloc[0]


def test_training_and_validation_divide_the_published_beats_between_them(benchmark):
    def rows(split, part):
        return {beat.tobytes() for beat in benchmark.beats(1, split)[part]}

    train, validation = rows("train", 1), rows("validation", 1)
    assert validation
    assert train.isdisjoint(validation)
    assert train | validation == rows("train+validation", 1)
    assert rows("train", 0) < rows("train+validation", 0)


def test_a_second_parameter_gets_the_rate_whatever_its_name(benchmark):
    scores = benchmark.score(lambda beat, hertz=1: beat * hertz / 360, 1, every=50)
    np.testing.assert_allclose(scores.ssd, benchmark.score(lambda x: x, 1, every=50).ssd, rtol=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda benchmark: benchmark.beats(3), "version must be 1 or 2"),
        (lambda benchmark: benchmark.score(lambda beats: beats[1:], 1), "shape"),
        (lambda benchmark: benchmark.score(benchmark.iir, 1, every=0), "every"),
        (lambda benchmark: benchmark.train(1, steps=0), "steps"),
        (lambda benchmark: benchmark.train(1, steps=1, recipe="best"), "varied, unvaried"),
    ],
)
def test_a_bad_argument_is_named(benchmark, call, message):
    with pytest.raises(ValueError, match=message):
        call(benchmark)
