from contextlib import nullcontext

import keras
import numpy as np
import pytest

from ecgkit import models
from ecgkit.training import _cache, _loop, _tracing


def test_the_step_loop_resumes_exactly(steps, tmp_path):
    def run(folder):
        model = models.antczak_v2(0)
        _loop.run(
            model,
            keras.optimizers.Adam(),
            "mse",
            lambda step: tuple(np.random.default_rng(step).normal(size=(2, 4, 8, 1))),
            _loop.Plan(every=2, steps=6, rate=lambda step, _: 0.01 / (1 + step)),
            folder=tmp_path / folder,
        )
        return _cache.digest(*model.get_weights())

    steps.fail_at = 3
    with pytest.raises(KeyboardInterrupt):
        run("broken")
    assert run("broken") == run("whole")
    assert len(steps) == 3 + 4 + 6


def test_prefetching_gives_each_step_its_own_batch_and_makes_it_once():
    made = []
    with _loop.prefetched(lambda step: made.append(step) or step**2) as get:
        assert [*map(get, (5, 6, 7, 2))] == [25, 36, 49, 4]
    assert made == [5, 6, 7, 8, 2, 3]


def test_tracing_for_each_shape_trains_like_keras():
    def weights(tracing):
        model, rng = models.antczak_v2(0), np.random.default_rng(0)
        model.compile(keras.optimizers.SGD(0.1), "mse", jit_compile=False)
        with tracing(model):
            for length in (8, 12, 8):
                model.train_on_batch(*rng.normal(size=(2, 4, length, 1)).astype("float32"))
        return np.concatenate([each.ravel() for each in model.get_weights()])

    np.testing.assert_allclose(weights(_tracing.for_each_shape), weights(nullcontext), atol=1e-6)


def test_a_time_budget_is_spent_once_even_if_the_run_is_interrupted(steps, monkeypatch, tmp_path):
    clock = type("Clock", (), {"process_time": lambda: float(len(steps)), "perf_counter": float})
    monkeypatch.setattr(_loop, "time", clock)  # Each step takes one second.
    fractions = []

    def run():
        plan = _loop.Plan(
            every=2, seconds=5, rate=lambda _, fraction: fractions.append(fraction) or 0.01
        )
        batch = tuple(np.ones((2, 4, 8, 1)))
        model, adam = models.antczak_v2(0), keras.optimizers.Adam()
        return _loop.run(model, adam, "mse", lambda _: batch, plan, folder=tmp_path)

    steps.fail_at = 4
    with pytest.raises(KeyboardInterrupt):
        run()
    assert fractions == [0, 0, 0.2, 0.4, 0.6]  # The first step compiles, and is not timed.
    fractions.clear()
    assert [row["step"] for row in run()] == [3, 6, 7]
    assert fractions == [0.4, 0.4, 0.6, 0.8]
    assert (len(run()), len(steps)) == (3, 8)
