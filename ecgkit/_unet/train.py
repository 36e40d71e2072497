"""``make train``: train the shipped network, and export it."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import keras
import numpy as np
import pandas as pd

from ecgkit._denoise import network as shipped
from ecgkit._denoise import pipeline
from ecgkit._unet import disturbances, examples, export, faint, hearts, losses, pool, rarities
from ecgkit._unet.examples import Lesson
from ecgkit._unet.validation import Validation
from ecgkit.datasets import PhysioNet, StandIns
from ecgkit.models import _unet
from ecgkit.training import _cache, _loop, _muon

# (windows, samples) of successive steps. Long windows teach it to compare many beats, and short
# ones serve short recordings. PTB-XL's 10 s records fit only the shorter two.
SHAPES = [(16, 3072), (8, 6144)] * 9 + [(16, 3072), (32, 640)]


@dataclass(frozen=True)
class Stage:
    """One rise and fall of the learning rate. ``lesson`` joins after ``plain_steps``."""

    steps: int
    peak_rate: float
    decay_share: float
    loss: Callable[[Any, Any], Any]
    lesson: Lesson
    plain_steps: int = 0

    def scaled(self, factor: float) -> "Stage":
        steps, plain = (round(count * factor) for count in (self.steps, self.plain_steps))
        return replace(self, steps=max(steps, 1), plain_steps=plain)


STAGES = (
    Stage(26_000, 1e-3, 0.6, losses.log_error, Lesson.RARE, plain_steps=10_000),
    Stage(14_000, 5e-4, 0.8, losses.log_and_height_error, Lesson.FAINT),
)


class Trainer:
    """Runs stages on one model, each resumable from its own folder in the run cache."""

    def __init__(self, model: keras.Model, data: PhysioNet) -> None:
        self.model, self.material, self.validation = model, pool.collect(data), Validation(data)
        self.recorded = {
            kind: np.ascontiguousarray(data.noise(kind, "train").T, np.float32)
            for kind in disturbances.RECORDED
        }
        self.runner = shipped.Network(keras.Model(model.input, model.output).predict_on_batch)

    def _folder(self, stage: Stage, seed: int) -> Path:
        code = (disturbances, examples, faint, hearts, _loop, losses, _unet, _muon, pool)
        groups = self.material.groups.values()
        stretches = (stretch for group in groups for record in group for stretch in record)
        return _cache.run_folder(
            {
                "code": _cache.source_digest(*code, rarities, shipped.features),
                "data": _cache.digest(*stretches, *self.recorded.values()),
                "weights": _cache.digest(*self.model.get_weights()),
                "stage": vars(stage) | {"loss": stage.loss.__name__},
                "recipe": [seed, SHAPES],
                "keras": keras.__version__,
            }
        )

    def _denoise(self, noisy: np.ndarray) -> np.ndarray:
        return pipeline.run(noisy, self.runner.settings.fs, lambda lead, _: self.runner(lead))

    def run(self, stage: Stage, seed: int) -> None:
        def draw(step: int) -> _loop.Batch:
            rng = np.random.default_rng([seed, step])
            lesson = stage.lesson if step >= stage.plain_steps else Lesson.COMMON
            shape = SHAPES[step % len(SHAPES)]
            return examples.batch(self.material, self.recorded, *shape, lesson, rng)

        folder = self._folder(stage, seed)
        print(f"Checkpoints go to {folder}. Run this again to resume.", flush=True)
        rate = _loop.warm_and_decay(stage.steps, stage.peak_rate, stage.decay_share)
        history = pd.DataFrame(
            _loop.run(
                self.model,
                _muon.ConvMuon(),
                stage.loss,
                draw,
                _loop.Plan(every=1000, steps=stage.steps, rate=rate),
                folder=folder,
                validate=lambda: self.validation(self._denoise),
                jit=True,
            )
        )
        history.to_csv(folder / "history.csv", index=False)
        print(history.tail(3).round(1).to_string(index=False))


def train(data: PhysioNet, output: Path, steps: int | None, seed: int, fine_tune: bool) -> None:
    """Run every stage, or the last one from the shipped weights, for ``steps`` in all."""
    keras.utils.set_random_seed(seed)
    model = _unet.build()
    stages = dict(enumerate(STAGES))
    if fine_tune:
        model.load_weights(shipped.KERAS_FILE)
        stages = {len(STAGES) - 1: STAGES[-1]}
    factor = steps / sum(stage.steps for stage in stages.values()) if steps else 1
    trainer = Trainer(model, data)
    for number, stage in stages.items():
        trainer.run(stage.scaled(factor), seed + number)
    export.ship(model, output)
    print(f"Wrote the model to {output}.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="make train", description=__doc__)
    parser.add_argument("--steps", type=int, help="default: the shipped network's")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, help="default: replace the package's network")
    parser.add_argument("--fine-tune", action="store_true", help="start from the shipped weights")
    parser.add_argument("--synthetic", action="store_true", help="try it out on stand-in data")
    options = parser.parse_args()
    if (options.synthetic or options.fine_tune) and not options.output:
        parser.error("this would replace the shipped network: give --output")
    if options.steps is not None and options.steps < 1:
        parser.error(f"--steps must be 1 or more, got {options.steps}")
    train(
        StandIns() if options.synthetic else PhysioNet(),
        options.output or shipped.ONNX_FILE.parent,
        options.steps,
        options.seed,
        options.fine_tune,
    )


if __name__ == "__main__":
    main()
