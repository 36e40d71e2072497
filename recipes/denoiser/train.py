"""``make train``: train the shipped network, and export it."""

import argparse
from dataclasses import replace
from pathlib import Path

from ecgkit._denoise import network as shipped
from ecgkit.datasets import PhysioNet, StandIns
from ecgkit.models import _shipped, _unet
from ecgkit.training import _export
from recipes.denoiser import quality_limits, recipe
from recipes.denoiser.validation import Validation

FINE_TUNING_RATE = 1.5e-4
# Added to the trained logit of "no heartbeat". Tripling its odds keeps a paced tachycardia among
# the validation patients, at no cost under recorded noise.
NO_HEARTBEAT_BIAS = 1.1


def train(data: PhysioNet, output: Path, steps: int | None, seed: int, fine_tune: bool) -> None:
    """Run both phases, or the last one from the shipped weights, for ``steps`` in all."""
    model, phases = recipe.build(seed), [*recipe.PHASES]
    if fine_tune:
        start, _ = _shipped.with_additions(_shipped.unet(pretrained=True))
        for variables, values in zip(*map(_unet.split_weights, (model, start)), strict=True):
            _unet.assign(variables[: len(values)], values)
        phases = [replace(phases[-1], rates={0: FINE_TUNING_RATE, 1: 0})]
    if steps:
        phases = [phase.scaled(steps / sum(each.steps for each in phases)) for phase in phases]
    source, validation = recipe.training_examples(data), Validation(model, data)
    for number, phase in enumerate(phases):
        history = recipe.run(model, source, phase, seed + number, validation)
        print(history.tail(3).round(1).to_string(index=False))
    if not fine_tune:  # The shipped weights already have it.
        model.get_layer(_unet.HEAD_NAME).weights[-1].assign_add([0, NO_HEARTBEAT_BIAS])
    record = recipe.describe(source, phases, seed)
    record |= {"fine_tuned": fine_tune, "synthetic": data.synthetic}
    std_factor = Validation(model, data, segments=0).std_factor()
    _export.ship(model, output, shipped.Settings(std_factor=std_factor, training=record))
    print(f"Wrote the model to {output}.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="make train", description=__doc__)
    parser.add_argument("--steps", type=int, help="default: the shipped network's")
    parser.add_argument("--seed", type=int, default=0)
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
    if (options.synthetic or options.fine_tune) and not options.output:
        parser.error("this would replace the shipped network: give --output")
    if options.steps is not None and options.steps < 1:
        parser.error(f"--steps must be 1 or more, got {options.steps}")
    data = StandIns() if options.synthetic else PhysioNet()
    if not options.quality_only:
        output = options.output or shipped.ONNX_FILE.parent
        train(data, output, options.steps, options.seed, options.fine_tune)
    if not options.output:
        quality_limits.calibrate(data)


if __name__ == "__main__":
    main()
