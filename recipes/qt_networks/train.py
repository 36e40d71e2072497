"""Trains networks by the published recipe on both noise versions, and writes the QT table.

Every epoch is saved in the run cache, so a run that is stopped resumes.
"""

import argparse
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import keras
import numpy as np
import pandas as pd

from ecgkit import _code
from ecgkit.evaluation import QTBenchmark, compare
from ecgkit.training import _cache, _rounds
from recipes.qt_networks import losses, networks

RATE = 1e-3
MIN_GAIN = 0.05  # It is absolute, and more than the DRNN's whole loss, which may stop it early.
HALVE_AFTER, STOP_AFTER = 2, 10  # Epochs without such a gain.


class Network(NamedTuple):
    title: str
    build: Callable[[], keras.Model]
    loss: Callable[[Any, Any], Any]
    batch: int = 128
    jit: bool = True  # Strided convolutions are faster with XLA, and the others slower.


NETWORKS = {
    "drnn": Network("DRNN", networks.drnn, losses.mse, jit=False),
    "fcn_dae": Network("FCN-DAE", networks.fcn_dae, losses.ssd),
    "deepfilter": Network(
        "DeepFilter", networks.deepfilter, losses.ssd_and_largest_error, jit=False
    ),
    "cbam_dae": Network("CBAM-DAE", networks.cbam_dae, losses.ssd_and_largest_error),
    "tcdae": Network("TCDAE", networks.tcdae, losses.weighted_huber, batch=64),
}


def next_rate(validation_losses: Iterable[float], min_gain: float) -> float:
    """The learning rate after these epochs, or 0 to stop.

    Keras's callbacks follow the same rule, but forget their state when a run resumes.
    """
    rate, best, waited = RATE, np.inf, 0
    for loss in validation_losses:
        best, waited = (loss, 0) if loss < best - min_gain else (best, waited + 1)
        if waited and waited % HALVE_AFTER == 0:
            rate /= 2
    return rate if waited < STOP_AFTER else 0.0


def predict(model: keras.Model, beats: np.ndarray) -> np.ndarray:
    return model.predict(beats[..., None], batch_size=128, verbose=0)[..., 0]


def train(
    network: Network,
    pairs: tuple[np.ndarray, np.ndarray],
    *,
    seed: int = 0,
    min_gain: float = MIN_GAIN,
    most_epochs: int = 1000,
) -> tuple[keras.Model, pd.DataFrame]:
    """The model at its best epoch, and a row per epoch. A random 30 % of the pairs validate."""
    noisy, clean = pairs
    shuffled = np.random.default_rng(seed).permutation(len(noisy))
    training, validation = np.split(shuffled, [len(noisy) * 7 // 10])
    per_epoch, history = len(training) // network.batch, pd.DataFrame({"validation_loss": []})
    keras.utils.set_random_seed(seed)
    model = network.build()
    model.compile(keras.optimizers.Adam(RATE), network.loss, jit_compile=network.jit)

    def get_batch(step: int) -> _rounds.Batch:
        epoch, index = divmod(step, per_epoch)
        order = np.random.default_rng([seed, epoch]).permutation(training)
        rows = order[index * network.batch : (index + 1) * network.batch]
        return noisy[rows, :, None], clean[rows, :, None]

    def validate() -> _rounds.Row:
        outputs = predict(model, noisy[validation])
        loss = float(np.mean(network.loss(clean[validation, :, None], outputs[..., None])))
        # The rate is set before the checkpoint, which saves it.
        model.optimizer.learning_rate = rate = next_rate([*history.validation_loss, loss], min_gain)
        return {"validation_loss": loss, "next_rate": rate}

    code = _code.digest(network, Path(__file__), Path(_rounds.__file__))
    key = {"code": code, "data": _cache.digest(*pairs), "arguments": [seed, min_gain]}
    folder = _cache.run_folder(key | {"keras": keras.__version__})
    run = partial(
        _rounds.train, model, get_batch, every=per_epoch, folder=folder, validate=validate
    )
    while len(history) < most_epochs and next_rate(history.validation_loss, min_gain):
        history = run(steps=(len(history) + 1) * per_epoch)
    return model, run(steps=len(history) * per_epoch, keep_best=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m recipes.qt_networks.train", description=__doc__)
    parser.add_argument("names", nargs="+", choices=[*NETWORKS])
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--min-gain", type=float, default=MIN_GAIN, help="published: %(default)s")
    options = parser.parse_args(arguments)
    benchmark, methods = QTBenchmark(), dict[str, list]()
    options.output.mkdir(parents=True, exist_ok=True)
    for name in options.names:
        for version in benchmark.versions:
            pairs = benchmark.beats(version, "train+validation")
            model, history = train(
                NETWORKS[name], pairs, seed=options.seed, min_gain=options.min_gain
            )
            model.save_weights(options.output / f"{name}_{version}.weights.h5")
            history.to_csv(options.output / f"{name}_{version}.csv", index=False)
            methods.setdefault(NETWORKS[name].title, []).append(partial(predict, model))
    print(compare(methods, test=benchmark, output=options.output).round(3).to_string())


if __name__ == "__main__":
    main()
