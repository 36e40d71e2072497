"""``make baselines``: tune the filters, train the papers' networks, and score them all."""

import argparse
import json
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import keras
import numpy as np
import onnx
import pandas as pd

from ecgkit import models
from ecgkit._utils import atomic
from ecgkit.baselines import _catalog, _classical
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation import CommonTest
from ecgkit.evaluation._training import common_task
from ecgkit.models import _unet
from ecgkit.training import _sweep
from recipes import baseline_scores, qt_networks

STEPS = 24_000  # Of 16 windows of 512 samples, for every network.
TUNING_SEGMENTS = 12
CURVES_FILE = "learning_curves.csv"
# The package holds each network's first seed. Further ones are only for the leaderboard.
FURTHER_SEEDS = Path(__file__).parents[1] / "results" / "seeds"


class _Network(NamedTuple):
    build: Callable[..., Any]
    options: dict[str, Any]
    starts: int = 1  # Random initialisations, of which the best after a short trial goes on.
    seeds: int = 1


def _single_channel_unet(seed: int) -> keras.Model:
    keras.utils.set_random_seed(seed)
    return _unet.build(channels=1)


def _antczak_v2_without_dropout(seed: int) -> keras.Model:
    """In a long training, the ReLU layer learns to take the largest of the inputs that survive.

    Dropout doubles those, so the network's output is halved once dropout is switched off.
    """
    model = models.antczak_v2(seed=seed)
    kept = [layer for layer in model.layers if not isinstance(layer, keras.layers.Dropout)]
    return keras.Sequential([keras.Input((None, 1)), *kept], name=model.name)


def _of_notebook_07(name: str) -> _Network:
    """Its peak rate is the one that its authors start from."""
    return _Network(partial(qt_networks.build, name), {"jit": True, "peak_rate": 1e-3}, seeds=3)


# The slowest first, so that parallel trainings end together. At the usual learning rate ten LSTM
# layers never leave a flat line, and many initialisations of the autoencoder do not at any rate.
NETWORKS = {
    "tcdae": _of_notebook_07("tcdae"),
    "antczak_v2": _Network(_antczak_v2_without_dropout, {"peak_rate": 1e-3}),
    "keshavarzi_rnn": _Network(models.keshavarzi_rnn, {}),
    "nonyelu": _Network(models.nonyelu, {}),
    "antczak_v1": _Network(models.antczak_v1, {}),
    **{name: _of_notebook_07(name) for name in ("deepfilter", "cbam_dae", "fcn_dae")},
    "unet": _Network(_single_channel_unet, {"jit": True, "peak_rate": 1e-3}, seeds=3),
    "eurasto": _Network(models.eurasto, {"jit": True, "unit_range": True}, starts=4),
    "keshavarzi_svr": _Network(models.keshavarzi_svr, {}),
}


# The settings among which each classical method is tuned. The others have none.
_LOW = [0.3, 0.5, 0.8]
GRIDS: dict[str, dict[str, list[Any]]] = {
    "butterworth": {"low": _LOW, "high": [20, 30, 40], "order": [2, 4]},
    "fir": {"low": _LOW, "high": [25, 32, 40]},
    "notch": {"low": _LOW, "quality": [3, 10, 30]},
    "lms": {"step": [0.01, 0.04]},
    "savitzky_golay": {"window": [11, 15, 19, 25], "order": [2, 4]},
    "wavelet": {
        "name": ["sym4", "bior2.4"],
        "levels": [4, 5, 6],
        "threshold": [3, 4.5, 6, 8],
        "notches": [False, True],
    },
    "emd": {"threshold": [2, 3.5]},
}


def tune(name: str, test: CommonTest) -> dict[str, Any]:
    """The settings of a classical method that have the best mean SNR gain."""
    method, grid = _classical.METHODS[name], GRIDS.get(name, {})
    candidates = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    return max(candidates, key=lambda each: test.score(partial(method, **each)).gain.mean())


def _halve(path: Path) -> None:
    """Store large weights as float16. They are cast back when the model is loaded."""
    model, real = onnx.load(path), onnx.TensorProto.FLOAT
    for tensor in model.graph.initializer:
        if tensor.data_type == real and np.prod(tensor.dims) > 1000:
            name, half = tensor.name, onnx.numpy_helper.to_array(tensor).astype(np.float16)
            tensor.CopyFrom(onnx.numpy_helper.from_array(half, f"{name}_half"))
            model.graph.node.insert(
                0, onnx.helper.make_node("Cast", [tensor.name], [name], to=real)
            )
    with atomic.replacing(path) as draft:
        draft.write_bytes(model.SerializeToString())


def train(
    name: str, data: PhysioNet, steps: int, folder: Path, seed: int = 0
) -> tuple[dict, pd.DataFrame]:
    """Train a network and save it in ``folder``. Returns its settings and its learning curve.

    ``seed`` decides the noise, the batches and the initial weights.
    """
    build, options, starts, _ = NETWORKS[name]

    def fit(model: Any, steps: int) -> common_task.Trained:
        return common_task.train(model, data, seed, steps=steps, **options)

    def trial_loss(start: int) -> float:
        return fit(build(seed=start), steps=max(steps // 10, 1)).history.validation_loss.min()

    start = min(range(seed * starts, (seed + 1) * starts), key=trial_loss) if starts > 1 else seed
    trained = fit(model := build(seed=start), steps=steps)
    trained.save(path := folder / f"{name}.onnx")
    _halve(path)
    frame = common_task.FRAME
    weights = model.count_params() if isinstance(model, keras.Model) else (frame + 1) * frame
    settings = {"steps": steps, "initialisation": start, "weights": weights, **options}
    return settings, trained.history.assign(baseline=name)


def _store(folder: Path, name: str, settings: dict[str, Any], curve: pd.DataFrame) -> None:
    path, curves = folder / _catalog.SETTINGS_FILE, folder / CURVES_FILE
    known = json.loads(path.read_text("utf-8"))["baselines"] if path.exists() else {}
    stored = {"format_version": _catalog.FORMAT_VERSION, "baselines": known | {name: settings}}
    atomic.write_text(path, json.dumps(stored, indent=1, sort_keys=True) + "\n")
    if len(curve):
        others = [pd.read_csv(curves).query("baseline != @name")] if curves.exists() else []
        table = pd.concat([*others, curve])[["baseline", "step", "loss", "validation_loss"]]
        atomic.write_text(curves, table.to_csv(index=False, float_format="%.5g"))


def planned(names: list[str], seeds: list[int] | None) -> list[tuple[str, int, Path]]:
    """Each baseline with each of its seeds, or those among ``seeds``, and the folder for it."""
    return [
        (name, seed, FURTHER_SEEDS / str(seed) if seed else _catalog.FOLDER)
        for name in names
        for seed in range(NETWORKS[name].seeds if name in NETWORKS else 1)
        if seeds is None or seed in seeds
    ]


def make(plan: list[tuple[str, int, Path]], data: PhysioNet, steps: int, jobs: int = -1) -> None:
    """Tune or train each planned baseline, and store it as soon as it is done."""

    def one(task: tuple[str, int, Path]) -> tuple[dict[str, Any], pd.DataFrame]:
        name, seed, folder = task
        if name in NETWORKS:
            return train(name, data, steps, folder, seed)
        return tune(name, CommonTest(data, "validation", stretches=TUNING_SEGMENTS)), pd.DataFrame()

    results = _sweep.each(one, plan, jobs=jobs, scheduler=None)
    for (name, seed, folder), result in zip(plan, results, strict=True):
        _store(folder, name, *result)
        print(f"{name}, seed {seed}: {result[0]}", flush=True)


def main() -> None:
    known = [*NETWORKS, *_classical.METHODS]
    parser = argparse.ArgumentParser(prog="make baselines", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(known)}")
    parser.add_argument("--seeds", type=int, nargs="+", help="default: all that a network has")
    options = parser.parse_args()
    if unknown := set(options.names).difference(known):
        parser.error(f"{', '.join(unknown)} is none of {', '.join(known)}")
    if not (plan := planned(options.names or known, options.seeds)):
        parser.error("none of these baselines has such a seed: they count from 0")
    make(plan, PhysioNet(), STEPS)
    baseline_scores.store()


if __name__ == "__main__":
    main()
