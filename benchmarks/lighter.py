"""Would a lighter network do? Distils some from the shipped one, and scores them on validation.

Run ``.venv/bin/python benchmarks/lighter.py [STEPS]``. It writes ``results/lighter.csv``.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import keras
import numpy as np
import pandas as pd

from ecgkit._denoise import network
from ecgkit._unet import losses, recipe
from ecgkit._unet.examples import Examples, Truth
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation import CommonTest
from ecgkit.models import _shipped, _unet
from ecgkit.training import _export, _loop, _muon

STUDENTS: dict[str, dict[str, Any]] = {
    "Attention over pooled pairs of moments": {"pooling": 2},
    "Narrower: 16, 32, 48 and 64 channels": {"widths": (16, 32, 48, 64)},
}
SHAPE = 16, 3072


def _leading(weight: np.ndarray, shape: tuple[int, ...], halves: int | None) -> np.ndarray:
    """The first channels. Along the axis ``halves`` two moments lie side by side."""
    if halves is None:
        return weight[tuple(map(slice, shape))]
    half = list(shape)
    half[halves] //= 2
    parts = np.split(weight, 2, halves)
    return np.concatenate([_leading(part, tuple(half), None) for part in parts], halves)


def inherit(student: keras.Model, teacher: keras.Model) -> None:
    """Start from as much of the teacher's weights as fits."""
    own, theirs = ([each for each in model.layers if each.weights] for model in (student, teacher))
    for layer, source in zip(own[:-1], theirs[:-1], strict=True):
        goes_down = isinstance(layer, keras.layers.Dense) and isinstance(
            layer.input._keras_history.operation, keras.layers.Reshape
        )
        weights = []
        for weight, wanted in zip(source.get_weights(), layer.weights, strict=True):
            down = 0 if goes_down and weight.ndim == 2 else None
            weights.append(_leading(weight, wanted.shape, -1 if "up_" in layer.name else down))
        layer.set_weights(weights)
    (kernel, bias), gates = theirs[-1].get_weights(), teacher.get_layer("gates").units
    width = own[-1].kernel.shape[0] - gates
    own[-1].set_weights([np.concatenate([kernel[:width], kernel[-gates:]]), bias])


def lessons(source: Examples, teacher: network.Network) -> Callable[[int], _loop.Batch]:
    """The last stage's batches, with the teacher's output as their target."""

    @lru_cache(maxsize=recipe.BLOCK)
    def batch(number: int) -> _loop.Batch:
        features, truth = source.batch(*SHAPE, np.random.default_rng(number))
        truth[..., Truth.TARGET] = [teacher.predict(row[None])[0, :, 0] for row in features]
        return features, truth

    return lambda step: batch(step % recipe.BLOCK)


def distil(student: keras.Model, draw: Callable[[int], _loop.Batch], steps: int) -> None:
    def loss(truth: Any, estimate: Any) -> Any:
        return losses.log_error(truth, estimate) + losses.finding_lost(truth, estimate, 0.15)

    plan = _loop.Plan(steps, steps, rate=lambda step, share: 1e-3 * min(step / 30, 1 - share))
    with tempfile.TemporaryDirectory() as folder:
        _loop.run(student, _muon.ConvMuon(), loss, draw, plan, folder=Path(folder), jit=True)


def measure(model: keras.Model, test: CommonTest) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        uncompiled = keras.Model(model.input, model.output)
        _export.to_onnx(uncompiled, path := Path(folder, "student.onnx"), network.Settings())
        trained = network.load(path)
    window, seconds = np.zeros((1, trained.settings.window, 3), np.float32), []
    for _ in range(100):
        began = time.process_time()
        trained.predict(window)
        seconds.append(time.process_time() - began)

    def method(signal: np.ndarray, fs: float) -> np.ndarray:
        return trained(signal)

    kept = test.findings(method, conditions=[("mix", 6)]).groupby("finding").kept.mean()
    return {
        "Processor ms per window": 1000 * min(seconds),
        "Mean gain, dB": test.score(method).gain.mean(),
        "Least-kept finding, mix at 6 dB, %": kept.min(),
    }


def main(steps: int = 1200) -> None:
    data, teacher = PhysioNet(), _shipped.unet(pretrained=True)
    score = partial(measure, test=CommonTest(data, "validation", stretches=30))
    draw = lessons(Examples(*recipe.material(data), recipe.STAGES[-1].lesson), network.load())
    rows = {"Shipped": score(teacher) | {"Steps of distilling": 0}}
    for name, design in STUDENTS.items():
        inherit(student := _unet.build(**design), teacher)
        distil(student, draw, steps)
        rows[name] = score(student) | {"Steps of distilling": steps}
    table = pd.DataFrame(rows).T.rename_axis("Network").round(1)
    table.to_csv("results/lighter.csv")
    print(table.to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
