"""``make train``: train the shipped network, and export it."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import keras
import numpy as np
from keras import ops

from ecgkit import _cache, _common_test, metrics
from ecgkit._denoise import network as shipped
from ecgkit._denoise import pipeline
from ecgkit._unet import (
    disturbances,
    examples,
    export,
    hearts,
    loop,
    network,
    optimizer,
    pool,
    rarities,
)
from ecgkit.datasets import PhysioNet, StandIns

STEPS = 26_000
PEAK_RATE = 1e-3
DECAY_SHARE = 0.6
PLAIN_STEPS = 10_000  # It learns the common case first. Rare findings join after these steps.
# Error power, relative to the ECG's, below which the loss stops caring: about -33 dB.
LOSS_FLOOR = 5e-4
# (windows, samples) of successive steps. Long windows teach it to compare many beats, and short
# ones serve short recordings. PTB-XL's 10 s records fit only the shorter two.
SHAPES = [(16, 3072), (8, 6144)] * 9 + [(16, 3072), (32, 640)]


def log_error(truth: Any, estimate: Any) -> Any:
    """The log of each window's relative error power, which is what a mean gain in dB measures."""
    error = truth[..., 1] * (truth[..., 0] - estimate[..., 0]) ** 2
    return ops.log(ops.mean(error, axis=1) + LOSS_FLOOR)


def _validator(model: keras.Model, data: PhysioNet) -> Callable[[], dict[str, float]]:
    stretches = _common_test.references(data, "validation", per_lead=1)
    noises = _common_test.Noises(data, "validation")
    runner = shipped.Network(keras.Model(model.input, model.output).predict_on_batch)
    scored, levels = _common_test.SCORED, _common_test.LEVELS

    def validate() -> dict[str, float]:
        scores = {}
        for kind in (*_common_test.NOISES, "none"):
            gains = []
            for index, stretch in enumerate(stretches):
                level = levels[index % len(levels)]
                noisy = noises.spoil(stretch, kind, level, seed=0)
                cleaned = pipeline.run(noisy, _common_test.FS, lambda lead, _: runner(lead))
                snr = metrics.snr(stretch.clean[scored], cleaned[scored])
                gains.append(snr if kind == "none" else snr - level)
            scores[kind] = float(np.median(gains) if kind == "none" else np.mean(gains))
        return scores

    return validate


def train(data: PhysioNet, output: Path, steps: int, seed: int, start: Path | None = None) -> None:
    """Train from scratch, or from the weights in ``start``, and write the model to ``output``."""
    keras.utils.set_random_seed(seed)
    model = network.build()
    if start:
        model.load_weights(start)
    material = pool.collect(data)
    recorded = {
        kind: np.ascontiguousarray(data.noise(kind, "train").T, np.float32)
        for kind in disturbances.RECORDED
    }
    recipe = (disturbances, examples, hearts, loop, network, optimizer, pool, rarities)
    stretches = (s for group in material.groups.values() for record in group for s in record)
    folder = _cache.run_folder(
        {
            "code": _cache.source_digest(*recipe, shipped.features, log_error),
            "data": _cache.digest(*stretches, *recorded.values()),
            "weights": _cache.digest(*model.get_weights()),
            "recipe": [steps, seed, PEAK_RATE, DECAY_SHARE, PLAIN_STEPS, LOSS_FLOOR, SHAPES],
            "keras": keras.__version__,
        }
    )
    print(f"Checkpoints go to {folder}. Run this again to resume.", flush=True)
    peak = PEAK_RATE / 4 if start else PEAK_RATE

    def draw(step: int, rng: np.random.Generator) -> loop.Batch:
        rare = bool(start) or step >= PLAIN_STEPS
        return examples.batch(material, recorded, *SHAPES[step % len(SHAPES)], rare, rng)

    history = loop.run(
        model,
        log_error,
        draw,
        steps=steps,
        rate=lambda step: loop.learning_rate(step, steps, peak, DECAY_SHARE),
        seed=seed,
        folder=folder,
        validate=_validator(model, data),
    )
    export.ship(model, output)
    history.to_csv(folder / "history.csv", index=False)
    print(history.tail(5).round(2).to_string(index=False), f"\nWrote the model to {output}.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="make train", description=__doc__)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, help="default: replace the package's network")
    parser.add_argument("--fine-tune", action="store_true", help="start from the shipped weights")
    parser.add_argument("--synthetic", action="store_true", help="try it out on stand-in data")
    options = parser.parse_args()
    if (options.synthetic or options.fine_tune) and not options.output:
        parser.error("this would replace the shipped network: give --output")
    train(
        StandIns() if options.synthetic else PhysioNet(),
        options.output or shipped.ONNX_FILE.parent,
        options.steps,
        options.seed,
        shipped.KERAS_FILE if options.fine_tune else None,
    )


if __name__ == "__main__":
    main()
