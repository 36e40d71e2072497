"""The training stages of the shipped network, and how each is run."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path

import keras
import numpy as np
import pandas as pd

from ecgkit._denoise import features
from ecgkit._recipes.denoiser import (
    cardiac_arrest,
    ectopics,
    examples,
    findings,
    losses,
    noises,
    pool,
    targets,
)
from ecgkit._recipes.denoiser.examples import Examples, ExampleSettings
from ecgkit.datasets import PhysioNet
from ecgkit.models import _unet
from ecgkit.training import _cache, _loop, _muon

# The batch shapes (windows, samples) of successive steps. Long windows teach the network to compare
# many beats, and short ones prepare it for short recordings. PTB-XL's 10 s records fit only the two
# shorter lengths.
SHAPES = [(16, 3072), (8, 6144)] * 9 + [(16, 3072), (32, 640)]
BLOCK = 400


@dataclass(frozen=True)
class Stage:
    """One training stage. The learning rate goes linearly from ``rates[0]`` to ``rates[1]``.

    Generating a batch takes a third as long as training on it, so each batch is used ``repeats``
    times, ``BLOCK`` steps apart. ``update_fraction`` is the fraction of the stage's weight change
    that is kept. ``huber_delta`` is the relative loss of a finding, or of a beat's amplitude, below
    which the penalty is quadratic.
    """

    steps: int
    rates: tuple[float, float]
    settings: ExampleSettings
    amplitude_weight: float
    repeats: int
    update_fraction: float = 1
    huber_delta: float = 0

    def scaled(self, factor: float) -> "Stage":
        return replace(self, steps=max(round(self.steps * factor), 1))

    def rate(self, step: int, fraction: float) -> float:
        warm = min((step + 1) / min(60, self.steps / 10), 1)
        return warm * float(np.interp(fraction, [0, 1], self.rates))


# Stage 1 learns to denoise. Stage 2 heavily penalises removing findings, and stage 3 does so only
# where a finding can be told from the noise. Stages 4 and 5 add more of the findings that are still
# lost. Stages 6 and 7 regain SNR with a Huber loss, but forget flutter and paced tachycardia, which
# stage 8 trains again.
_DENOISING = ExampleSettings(0.125, {2: 0.7, 7: 1.5, 16: 3}, low_beats=0.06)
_STRICT = ExampleSettings(0.375, {2: 2, 7: 5, 16: 8}, low_beats=0.12, footfalls=0.05, p_waves=0.12)
_IN_BAND = ExampleSettings(
    0.3, {13: 1, 16: 4.5}, 0.15, footfalls=0.05, p_waves=0.1, paced=0.25, in_band=True
)
_ALTERNANS = replace(_IN_BAND, finding_cost={13: 1, 16: 5.5, 24: 7}, p_waves=0.14, alternans=0.13)
_HIGH_COST = replace(
    _ALTERNANS, paired=0.44, finding_cost={13: 4, 16: 11, 24: 11}, alternans=0.2, paced=0.35
)
_LOWER_COST = replace(_HIGH_COST, paired=0.32, finding_cost={13: 3, 16: 8.5}, emg_bursts=0.07)
_FINAL = replace(_HIGH_COST, alternans=0.24, flutter=0.13, arrest=0.06, rebound=5, emg_bursts=0.03)
STAGES = (
    Stage(8400, (1.5e-3, 29e-3 / 24), _DENOISING, amplitude_weight=0, repeats=3),
    Stage(4800, (1e-3, 8.2e-4), _STRICT, amplitude_weight=3, repeats=2),
    Stage(8000, (8e-4, 4e-3 / 9), _IN_BAND, amplitude_weight=5, repeats=2),
    Stage(6400, (4.4e-4, 8.8e-5), _ALTERNANS, amplitude_weight=5, repeats=2),
    Stage(3200, (2e-4, 0), _HIGH_COST, amplitude_weight=7, repeats=2, update_fraction=0.8),
    Stage(7200, (7e-4, 5.08e-4), replace(_HIGH_COST, paired=0.34), 7, repeats=2, huber_delta=0.15),
    Stage(12_800, (5e-4, 5e-4 / 9), _LOWER_COST, amplitude_weight=9, repeats=2, huber_delta=0.15),
    Stage(3200, (1.3e-4, 0), _FINAL, amplitude_weight=9, repeats=2, huber_delta=0.05),
)


def has_bfloat16() -> bool:
    """Whether the processor multiplies 16-bit floats, which saves a third of the time."""
    flags = Path("/proc/cpuinfo")
    return flags.exists() and "avx512_bf16" in flags.read_text()


def build(seed: int) -> keras.Model:
    """The U-Net and its uncertainty head, with random weights."""
    keras.utils.set_random_seed(seed)
    usual = keras.config.dtype_policy()
    keras.config.set_dtype_policy("mixed_bfloat16" if has_bfloat16() else usual)
    try:
        return _unet.with_uncertainty_head(_unet.build())
    finally:
        keras.config.set_dtype_policy(usual)


def training_data(data: PhysioNet) -> tuple[pool.Pool, dict[str, np.ndarray]]:
    """The training patients' ECG, and the training half of each recorded noise."""
    recorded = {
        kind: np.ascontiguousarray(data.noise(kind, "train").T, np.float32)
        for kind in noises.RECORDED
    }
    return pool.collect(data), recorded


def _folder(model: keras.Model, source: Examples, stage: Stage, seed: int) -> Path:
    code = (cardiac_arrest, ectopics, examples, features, findings, targets, losses, noises, pool)
    groups = [*source.pool.groups.values(), source.pool.fibrillation, source.pool.tachycardia]
    segments = (segment for group in groups for record in group for segment in record)
    return _cache.run_folder(
        {
            "code": _cache.source_digest(*code, Stage, _muon, _unet),
            "data": _cache.digest(*segments, *source.recorded.values()),
            "weights": _cache.digest(*model.get_weights()),
            "stage": asdict(stage),
            "recipe": [seed, SHAPES, BLOCK, has_bfloat16()],
            "keras": keras.__version__,
        }
    )


def run(
    model: keras.Model, source: Examples, stage: Stage, seed: int, validate: Callable[[], _loop.Row]
) -> pd.DataFrame:
    """Train one stage, resuming from its folder in the run cache. Returns its history."""

    @lru_cache(maxsize=BLOCK)
    def batch(number: int) -> _loop.Batch:
        return source.batch(*SHAPES[number % len(SHAPES)], np.random.default_rng([seed, number]))

    def draw(step: int) -> _loop.Batch:
        return batch(step // (stage.repeats * BLOCK) * BLOCK + step % BLOCK)

    folder, before = _folder(model, source, stage, seed), model.get_weights()
    print(f"Checkpoints go to {folder}. Run this again to resume.", flush=True)
    plan = _loop.Plan(every=stage.repeats * BLOCK, steps=stage.steps, rate=stage.rate)
    loss = losses.total(stage.amplitude_weight, stage.huber_delta)
    # XLA is the faster with 32 bits, and oneDNN with 16.
    optimizer, jit = _muon.ConvMuon(), not has_bfloat16()
    rows = _loop.run(model, optimizer, loss, draw, plan, folder=folder, validate=validate, jit=jit)
    if stage.update_fraction < 1:
        both = zip(before, model.get_weights(), strict=True)
        model.set_weights([old + stage.update_fraction * (new - old) for old, new in both])
    history = pd.DataFrame(rows)
    history.to_csv(folder / "history.csv", index=False)
    return history
