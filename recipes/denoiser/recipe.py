"""The training schedule of the shipped network: one phase to learn, and one to settle."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import keras
import numpy as np
import pandas as pd

from ecgkit import _code
from ecgkit._denoise import features
from ecgkit.datasets import PhysioNet
from ecgkit.models import _lead_mixer, _unet
from ecgkit.training import _cache, _muon, _rounds
from recipes.denoiser import (
    cardiac_arrest,
    examples,
    findings,
    hearts,
    losses,
    noises,
    pool,
    rhythms,
)
from recipes.denoiser.examples import Examples, Mix

# The batch shapes (windows, samples) of successive steps. Long windows teach the network to compare
# many beats, and short ones prepare it for short recordings. The twelve-lead databases' 10 s
# records fit only the two shorter lengths.
SHAPES = [(16, 3072), (8, 6144)] * 9 + [(16, 3072), (32, 640)]
CHECKPOINT_STEPS = 2000
WARM_UP_STEPS = 200


@dataclass(frozen=True)
class Phase:
    """The loss is :func:`losses.total`, and the learning rate is linear between ``rates``."""

    steps: int
    rates: dict[float, float]  # By the fraction of the phase that is done.
    penalty: float
    floor: float
    mix: Mix = field(default_factory=Mix)

    def scaled(self, factor: float) -> "Phase":
        return replace(self, steps=max(round(self.steps * factor), 1))

    def rate_per_step(self) -> np.ndarray:
        step = np.arange(self.steps)
        warm = np.minimum((step + 1) / min(WARM_UP_STEPS, self.steps / 10), 1)
        return warm * np.interp(step / self.steps, [*self.rates], [*self.rates.values()])


# The penalties, and clean windows under a low floor, have large gradients that all say "change
# nothing". From random weights they stall the training, so the first phase turns them down.
_MOSTLY_NOISY = Mix(paired=0.12, quiet=(0.05, 0.16, 0.7), uneven=0.35)
# The slowest things to learn are a finding that only a second lead shows clearly, and small beats
# among giant ones.
_HARDER = Mix(
    leads=((1, 0.53), (2, 0.39), (3, 0.04), (4, 0.02), (8, 0.02)),
    strangers=0.12,
    helped_cost=0.9,
    changes=tuple((dict(Mix.changes) | {"giant premature beats": 0.11}).items()),
    uneven=0.55,
)
PHASES = (
    Phase(55_000, {0: 1.4e-3, 1: 6e-4}, penalty=0.07, floor=4e-3, mix=_MOSTLY_NOISY),
    Phase(40_000, {0: 6e-4, 0.4: 4.5e-4, 1: 0}, penalty=1, floor=1e-3, mix=_HARDER),
)


def build(seed: int, widths: Sequence[int]) -> keras.Model:
    """The U-Net with its lead mixers and uncertainty head, with random weights."""
    keras.utils.set_random_seed(seed)
    return _unet.with_uncertainty_head(_unet.build(widths=widths, joint=True))


def training_examples(data: PhysioNet) -> Examples:
    """From the training patients' ECG, and the training half of each recorded noise."""
    recorded = {
        kind: np.ascontiguousarray(data.noise(kind, "train").T, np.float32)
        for kind in noises.RECORDED
    }
    return Examples(pool.collect(data), recorded)


def code_digest() -> str:
    """Of the modules that make the examples, the network, its loss and its optimiser."""
    modules = (cardiac_arrest, examples, features, findings, hearts, losses, noises, pool, rhythms)
    return _code.digest(
        *(Path(str(each.__file__)) for each in (*modules, _muon, _unet, _lead_mixer))
    )


def describe(source: Examples, phases: Sequence[Phase], seed: int) -> dict[str, Any]:
    """All that the weights depend on, apart from the starting weights and rounding."""
    return {
        "seed": seed,
        "phases": [asdict(phase) for phase in phases],
        "shapes": SHAPES,
        "records": {group: len(records) for group, records in source.pool.groups.items()},
        "code": code_digest(),
    }


def run(
    model: keras.Model,
    source: Examples,
    phases: Sequence[Phase],
    seed: int,
    validate: Callable[[], _rounds.Row],
) -> pd.DataFrame:
    """Train each phase in turn, resuming from its folder in the run cache. Returns the history."""
    # Another processor's rounding changes the last bits, and must not prevent resuming.
    start = [f"{np.abs(weights).sum():.4g}" for weights in model.get_weights()]
    histories = []
    for number, phase in enumerate(phases, 1):
        folder = _cache.run_folder(describe(source, phases[:number], seed) | {"start": start})
        print(f"Checkpoints go to {folder}. Run this again to resume.", flush=True)
        optimizer = _muon.ConvMuon(_rounds.RatePerStep(phase.rate_per_step()))
        model.compile(optimizer, losses.total(phase.penalty, phase.floor), jit_compile=False)
        history = _rounds.train(
            model,
            partial(_batch, replace(source, mix=phase.mix), [seed, number]),
            steps=phase.steps,
            every=CHECKPOINT_STEPS,
            folder=folder,
            validate=validate,
            shapes_vary=True,
        )
        histories.append(history.assign(phase=number))
    return pd.concat(histories, ignore_index=True)


def _batch(source: Examples, seeds: list[int], step: int) -> _rounds.Batch:
    return source.batch(*SHAPES[step % len(SHAPES)], np.random.default_rng([*seeds, step]))
