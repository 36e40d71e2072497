"""``make train``: train the shipped network, and export it."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import keras

from ecgkit._denoise import network as shipped
from ecgkit._utils import atomic
from ecgkit.datasets import PhysioNet, StandIns
from ecgkit.models import _shipped, _unet
from ecgkit.training import _export
from recipes.denoiser import quality_limits, recipe
from recipes.denoiser.validation import Validation

FINE_TUNING_RATE = 1.5e-4


def train(
    data: PhysioNet,
    output: Path,
    steps: int | None = None,
    seed: int = 0,
    fine_tune: bool = False,
    widths: Sequence[int] = _unet.WIDTHS,
) -> None:
    """Run both phases, or the last one from the shipped weights, for ``steps`` in all."""
    if fine_tune:
        model = _shipped.whole()
        phases = [replace(recipe.PHASES[-1], rates={0: FINE_TUNING_RATE, 1: 0})]
    else:
        model, phases = recipe.build(seed, widths), [*recipe.PHASES]
    if steps:
        phases = [phase.scaled(steps / sum(each.steps for each in phases)) for phase in phases]
    source = recipe.training_examples(data)
    history = recipe.run(model, source, phases, seed, Validation(model, data))
    print(history.tail(5).round(1).to_string(index=False))

    validation = Validation(model, data, segments=0)
    print("All validation patients:", {k: round(float(v), 2) for k, v in validation().items()})
    record = recipe.describe(source, phases, seed)
    record |= {"widths": [*widths], "fine_tuned": fine_tune, "synthetic": data.synthetic}
    settings = shipped.Settings(std_factor=validation.std_factor(), training=record)
    trained = keras.Model(model.input, model.output)  # Without the optimiser's state.
    _export.to_onnx(trained, output / shipped.ONNX_FILE.name, settings)
    with atomic.replacing(output / shipped.KERAS_FILE.name) as draft:
        trained.save_weights(draft)
    print(f"Wrote the model to {output}.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="make train", description=__doc__)
    parser.add_argument("--steps", type=int, help="default: the shipped network's")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--widths", type=int, nargs=4, help="the channels at each level")
    parser.add_argument("--output", type=Path, help="default: replace the package's network")
    parser.add_argument("--fine-tune", action="store_true", help="start from the shipped weights")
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
        train(data, output, options.steps, options.seed, options.fine_tune, widths)
    if not options.output:
        quality_limits.calibrate(data)


if __name__ == "__main__":
    main()
