"""A resumable training loop for networks that see a fresh batch at every step."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import keras
import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from ecgkit import _cache
from ecgkit._unet.optimizer import ConvMuon

Batch = tuple[np.ndarray, np.ndarray]


def learning_rate(step: int, steps: int, peak: float, decay_share: float) -> float:
    """A short warm-up, a plateau, and a straight descent over the last ``decay_share``."""
    warm = (step + 1) / min(100, steps / 10)
    return peak * min(warm, 1, (steps - step) / (decay_share * steps))


def run(
    model: keras.Model,
    loss: Callable[[Any, Any], Any],
    draw: Callable[[int, np.random.Generator], Batch],
    *,
    steps: int,
    rate: Callable[[int], float],
    seed: int,
    folder: Path,
    validate: Callable[[], dict[str, float]],
    every: int = 1000,
    weight_decay: float = 0.05,
    jit: bool = True,
) -> pd.DataFrame:
    """Train up to ``steps``, going on from ``folder``'s checkpoint. Returns a row per checkpoint.

    Each step has its own random stream, so a resumed run equals an unbroken one.
    """
    optimizer = ConvMuon(0.0, weight_decay=weight_decay, adam_weight_decay=0.0, global_clipnorm=1.0)
    model.compile(optimizer, loss, jit_compile=jit)
    optimizer.build(model.trainable_variables)
    state = [*model.variables, *optimizer.variables]
    checkpoint = folder / "checkpoint.npz"
    history = _cache.restore(checkpoint, state)["history"] if checkpoint.exists() else []
    done, spent = (history[-1]["step"], history[-1]["seconds"]) if history else (0, 0.0)
    started, losses = time.perf_counter(), []
    progress = tqdm(range(done, steps), initial=done, total=steps, unit="step", disable=None)
    for step in progress:
        optimizer.learning_rate = rate(step)
        batch = draw(step, np.random.default_rng([seed, step]))
        model.reset_metrics()
        losses.append(float(model.train_on_batch(*batch)))
        if (step + 1) % every == 0 or step + 1 == steps:
            if not np.isfinite(losses).all():
                raise FloatingPointError(f"The loss became NaN by step {step}. Lower the rate.")
            seconds = spent + time.perf_counter() - started
            history.append({"step": step + 1, "seconds": seconds, "loss": np.mean(losses)})
            history[-1].update(validate())
            _cache.save(checkpoint, state, history=history)
            progress.set_postfix(history[-1])
            losses = []
    return pd.DataFrame(history)
