"""``make train``: train the two networks side by side, and export them as one model."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import keras
import numpy as np

from ecgkit import training
from ecgkit._denoise import network as shipped
from ecgkit._utils import atomic
from ecgkit.datasets import PhysioNet, StandIns
from ecgkit.models import _shipped, _unet
from ecgkit.training import _export
from recipes.denoiser import quality_limits, recipe
from recipes.denoiser.validation import Validation

FINE_TUNING_RATE = 1.5e-4
# Over 4,000 steps these gained 0.2 dB less than the first network's widths, and (24, 32, 48, 64)
# 0.3 dB less. The first keeps its widths, so that users' fine-tuned weights still load.
SECOND_WIDTHS = (24, 40, 64, 80)


@dataclass(frozen=True)
class Training:
    """Of one network: both phases from random weights, or the last one from the shipped weights."""

    data: PhysioNet
    seed: int
    widths: Sequence[int] = _unet.WIDTHS
    steps: int | None = None  # In all. By default, the recipe's.
    fine_tune: bool = False

    def start(self) -> keras.Model:
        return _shipped.whole() if self.fine_tune else recipe.build(self.seed, self.widths)

    def phases(self) -> list[recipe.Phase]:
        phases = [*recipe.PHASES]
        if self.fine_tune:
            phases = [replace(phases[-1], rates={0: FINE_TUNING_RATE, 1: 0})]
        total = sum(phase.steps for phase in phases)
        return [phase.scaled(self.steps / total) for phase in phases] if self.steps else phases

    def run(self) -> tuple[list[np.ndarray], dict[str, Any]]:
        """The weights, and the record of how they were made."""
        model, phases, source = self.start(), self.phases(), recipe.training_examples(self.data)
        history = recipe.run(model, source, phases, self.seed, Validation([model], self.data))
        print(f"Seed {self.seed}:\n{history.tail(5).round(1).to_string(index=False)}")
        return model.get_weights(), recipe.describe(source, phases, self.seed) | {
            "widths": [*self.widths],
            "fine_tuned": self.fine_tune,
            "synthetic": self.data.synthetic,
        }


def train(trainings: Sequence[Training], output: Path, jobs: int = -1) -> None:
    """Train the networks of the two passes, or one for both, and write them to ``output``."""
    weights, records = zip(*training.sweep(Training.run, trainings, jobs=jobs), strict=True)
    models = [each.start() for each in trainings]
    for model, trained in zip(models, weights, strict=True):
        model.set_weights(trained)
    validation = Validation(models, trainings[0].data, segments=0)
    print("All validation patients:", {k: round(float(v), 2) for k, v in validation().items()})
    factor = validation.std_factor()
    settings = [shipped.Settings(std_factor=factor, training=record) for record in records]

    second = None
    if len(models) > 1:
        with TemporaryDirectory() as folder:
            _export.to_onnx(models[1], file := Path(folder, "second.onnx"), settings[1])
            second = file.read_bytes()
    _export.to_onnx(models[0], output / shipped.ONNX_FILE.name, settings[0], second)
    with atomic.replacing(output / shipped.KERAS_FILE.name) as draft:
        models[0].save_weights(draft)
    print(f"Wrote the model to {output}.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="make train", description=__doc__)
    parser.add_argument("--steps", type=int, help="default: the shipped network's")
    parser.add_argument("--seed", type=int, default=0, help="the second network takes the next")
    parser.add_argument("--widths", type=int, nargs=4, help="the channels at each level")
    parser.add_argument("--output", type=Path, help="default: replace the package's network")
    parser.add_argument("--fine-tune", action="store_true", help="train the shipped one further")
    parser.add_argument("--synthetic", action="store_true", help="try it out on synthetic data")
    parser.add_argument(
        "--quality-only",
        action="store_true",
        help="train nothing: set and test the signal quality limits for the shipped network",
    )
    options = parser.parse_args()
    if options.quality_only and (options.synthetic or options.fine_tune or options.output):
        parser.error("--quality-only is for the shipped network, and needs real data")
    if (options.synthetic or options.fine_tune or options.widths) and not options.output:
        parser.error("this would replace the shipped network: give --output")
    if options.fine_tune and options.widths:
        parser.error("--fine-tune keeps the shipped network's widths: leave --widths out")
    if options.steps is not None and options.steps < 1:
        parser.error(f"--steps must be 1 or more, got {options.steps}")
    data = StandIns() if options.synthetic else PhysioNet()
    if not options.quality_only:
        output = options.output or shipped.ONNX_FILE.parent
        widths = options.widths or _unet.WIDTHS
        first = Training(data, options.seed, widths, options.steps, options.fine_tune)
        second = replace(first, seed=options.seed + 1, widths=options.widths or SECOND_WIDTHS)
        train([first] if options.fine_tune else [first, second], output)
    if not options.output:
        quality_limits.calibrate(data)


if __name__ == "__main__":
    main()
