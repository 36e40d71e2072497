"""The shipped network's training: its stages, and how each is run."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path

import keras
import numpy as np
import pandas as pd

from ecgkit._denoise import features
from ecgkit._recipes.denoiser import (
    arrests,
    ectopics,
    examples,
    findings,
    hearts,
    losses,
    noises,
    pool,
)
from ecgkit._recipes.denoiser.examples import Examples, Lesson
from ecgkit.datasets import PhysioNet
from ecgkit.models import _unet
from ecgkit.training import _cache, _loop, _muon

# (windows, samples) of successive steps. Long windows teach it to compare many beats, and short
# ones serve short recordings. PTB-XL's 10 s records fit only the shorter two.
SHAPES = [(16, 3072), (8, 6144)] * 9 + [(16, 3072), (32, 640)]
BLOCK = 400


@dataclass(frozen=True)
class Stage:
    """The learning rate runs straight from the first of ``rates`` to the second.

    Drawing a batch takes a third as long as learning from it, so each is used for ``showings``
    steps, ``BLOCK`` apart. ``taken`` is the share of the stage's change of weights that is kept.
    Below ``knee``, the share that is lost of a finding or of a beat's height costs little.
    """

    steps: int
    rates: tuple[float, float]
    lesson: Lesson
    height_weight: float
    showings: int
    taken: float = 1
    knee: float = 0

    def scaled(self, factor: float) -> "Stage":
        return replace(self, steps=max(round(self.steps * factor), 1))

    def rate(self, step: int, share: float) -> float:
        warm = min((step + 1) / min(60, self.steps / 10), 1)
        return warm * float(np.interp(share, [0, 1], self.rates))


# First it learns to denoise; then, under a heavy cost, to leave findings alone; then to pay that
# cost only where a finding can be told from the noise. Two stages dwell on what is still lost, and
# two win back decibels, by easing the cost of what is nearly kept. Those two forget flutter and
# paced tachycardia, which the last teaches again.
_PLAIN = Lesson(0.125, {2: 0.7, 7: 1.5, 16: 3}, low_beats=0.06)
_STRICT = Lesson(0.375, {2: 2, 7: 5, 16: 8}, low_beats=0.12, jolts=0.05, trains=0.12)
_FAIR = Lesson(0.3, {13: 1, 16: 4.5}, 0.15, jolts=0.05, trains=0.1, paced=0.25, in_band=True)
_FOCUSED = replace(_FAIR, keeping={13: 1, 16: 5.5, 24: 7}, trains=0.14, alternans=0.13)
_HEAVY = replace(_FOCUSED, twins=0.44, keeping={13: 4, 16: 11, 24: 11}, alternans=0.2, paced=0.35)
_EASED = replace(_HEAVY, twins=0.32, keeping={13: 3, 16: 8.5}, twitches=0.07)
_FINAL = replace(_HEAVY, alternans=0.24, flutter=0.13, arrests=0.06, rebound=5, twitches=0.03)
STAGES = (
    Stage(8400, (1.5e-3, 29e-3 / 24), _PLAIN, height_weight=0, showings=3),
    Stage(4800, (1e-3, 8.2e-4), _STRICT, height_weight=3, showings=2),
    Stage(8000, (8e-4, 4e-3 / 9), _FAIR, height_weight=5, showings=2),
    Stage(6400, (4.4e-4, 8.8e-5), _FOCUSED, height_weight=5, showings=2),
    Stage(3200, (2e-4, 0), _HEAVY, height_weight=7, showings=2, taken=0.8),
    Stage(7200, (7e-4, 5.08e-4), replace(_HEAVY, twins=0.34), 7, showings=2, knee=0.15),
    Stage(12_800, (5e-4, 5e-4 / 9), _EASED, height_weight=9, showings=2, knee=0.15),
    Stage(3200, (1.3e-4, 0), _FINAL, height_weight=9, showings=2, knee=0.05),
)


def has_bfloat16() -> bool:
    """Whether the processor multiplies 16-bit floats, which saves a third of the time."""
    flags = Path("/proc/cpuinfo")
    return flags.exists() and "avx512_bf16" in flags.read_text()


def build(seed: int) -> keras.Model:
    """The U-Net and its judge, with fresh weights."""
    keras.utils.set_random_seed(seed)
    usual = keras.config.dtype_policy()
    keras.config.set_dtype_policy("mixed_bfloat16" if has_bfloat16() else usual)
    try:
        return _unet.judged(_unet.build())
    finally:
        keras.config.set_dtype_policy(usual)


def material(data: PhysioNet) -> tuple[pool.Pool, dict[str, np.ndarray]]:
    """The training patients' hearts, and the training half of each recorded noise."""
    recorded = {
        kind: np.ascontiguousarray(data.noise(kind, "train").T, np.float32)
        for kind in noises.RECORDED
    }
    return pool.collect(data), recorded


def _folder(model: keras.Model, source: Examples, stage: Stage, seed: int) -> Path:
    code = (arrests, ectopics, examples, features, findings, hearts, losses, noises, pool)
    groups = [*source.pool.groups.values(), source.pool.fibrillation, source.pool.tachycardia]
    stretches = (stretch for group in groups for record in group for stretch in record)
    return _cache.run_folder(
        {
            "code": _cache.source_digest(*code, Stage, _muon, _unet),
            "data": _cache.digest(*stretches, *source.recorded.values()),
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
        return batch(step // (stage.showings * BLOCK) * BLOCK + step % BLOCK)

    folder, before = _folder(model, source, stage, seed), model.get_weights()
    print(f"Checkpoints go to {folder}. Run this again to resume.", flush=True)
    plan = _loop.Plan(every=stage.showings * BLOCK, steps=stage.steps, rate=stage.rate)
    loss = losses.total(stage.height_weight, stage.knee)
    # XLA is the faster with 32 bits, and oneDNN with 16.
    optimizer, jit = _muon.ConvMuon(), not has_bfloat16()
    rows = _loop.run(model, optimizer, loss, draw, plan, folder=folder, validate=validate, jit=jit)
    if stage.taken < 1:
        both = zip(before, model.get_weights(), strict=True)
        model.set_weights([old + stage.taken * (new - old) for old, new in both])
    history = pd.DataFrame(rows)
    history.to_csv(folder / "history.csv", index=False)
    return history
