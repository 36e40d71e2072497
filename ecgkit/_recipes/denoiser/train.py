"""``make train``: train the shipped network, and export it."""

import argparse
from pathlib import Path

from ecgkit._denoise import network as shipped
from ecgkit._recipes.denoiser import quality_limits, recipe
from ecgkit._recipes.denoiser.examples import Examples
from ecgkit._recipes.denoiser.validation import Validation
from ecgkit.datasets import PhysioNet, StandIns
from ecgkit.models import _shipped
from ecgkit.training import _export


def train(data: PhysioNet, output: Path, steps: int | None, seed: int, fine_tune: bool) -> None:
    """Run every stage, or the last one from the shipped weights, for ``steps`` in all."""
    model, stages = recipe.build(seed), dict(enumerate(recipe.STAGES))
    if fine_tune:
        model.set_weights(
            _shipped.with_uncertainty_head(_shipped.unet(pretrained=True)).get_weights()
        )
        stages = dict([stages.popitem()])
    factor = steps / sum(stage.steps for stage in stages.values()) if steps else 1
    training_data, validation = recipe.training_data(data), Validation(model, data)
    for number, stage in stages.items():
        source = Examples(*training_data, stage.settings)
        history = recipe.run(model, source, stage.scaled(factor), seed + number, validation)
        print(history.tail(3).round(1).to_string(index=False))
    _export.ship(model, output)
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
