"""Run caches in release 0.1's layout, rebuilt by these tests, load without any training."""

import hashlib
import json
import os
from pathlib import Path

import keras
import numpy as np
import pytest
import tensorflow as tf

from ecgkit import models, training
from ecgkit.datasets import StandIns
from ecgkit.evaluation import CommonTest
from ecgkit.evaluation._cases import qt_beats
from ecgkit.evaluation._cases.training_pairs import scaled_pairs
from ecgkit.evaluation._training import qt_model
from ecgkit.training import _fingerprint, _muon

NOISY, CLEAN = np.random.default_rng(0).normal(size=(2, 12, 16, 1)).astype(np.float32)
CODE = "5e" * 32  # Release 0.1 put a digest of its own source code in these cache keys.


def digest(*arrays):
    parts = (f"{array.dtype.str}{array.shape}".encode() + array.tobytes() for array in arrays)
    return hashlib.sha256(b"".join(parts)).hexdigest()


def store(key, file, model, optimizer, **notes):
    """A checkpoint in which every weight is 0.25, and the optimizer is fresh."""
    text = json.dumps({"format_version": 1, **key}, sort_keys=True, indent=1)
    folder = Path(os.environ["ECGKIT_CACHE"], hashlib.sha256(text.encode()).hexdigest()[:24])
    folder.mkdir(parents=True)
    (folder / "key.json").write_text(text)
    optimizer.build(model.trainable_variables)
    values = [np.full(each.shape, 0.25, each.dtype) for each in model.variables]
    values += [np.asarray(each) for each in optimizer.variables]
    arrays = {f"variable_{index}": value for index, value in enumerate(values)}
    np.savez(folder / file, notes=json.dumps({"format_version": 1, **notes}), **arrays)


def linear_model():
    keras.utils.set_random_seed(0)
    return keras.Sequential([keras.Input((None, 1)), keras.layers.Dense(1)])


def test_fit_loads_an_old_cache_and_resumes(steps):
    model = linear_model()
    key = _fingerprint.of(model, NOISY[:1]) | {
        "data": digest(NOISY, CLEAN),
        "arguments": [4, "mse", 0.001, False, 0],
        "versions": [keras.__version__, tf.__version__],
    }
    assert set(key) == {"architecture", "custom_code", "weights", "data", "arguments", "versions"}
    row = {"loss": 7.0, "validation_loss": float("nan"), "seconds": 1.5}
    store(key, "epoch-0001.npz", model, keras.optimizers.Adam(), history=[row])
    assert training.fit(model, NOISY, CLEAN, epochs=1, batch_size=4).loss.tolist() == [7]
    assert training.predict(model, NOISY) == pytest.approx(0.25 * NOISY[..., 0] + 0.25, abs=1e-6)
    assert not steps
    assert training.fit(linear_model(), NOISY, CLEAN, epochs=2, batch_size=4).loss[1] == 7
    assert len(steps) == 3


def test_a_timed_training_loads_an_old_cache(steps):
    model, data = linear_model(), StandIns()
    key = _fingerprint.of(model, NOISY[:1]) | {
        "code": CODE,
        "data": digest(*scaled_pairs(data, "train", 0)),
        "arguments": [60.0, 0, False, False],
        "keras": keras.__version__,
    }
    store(key, "checkpoint.npz", model, keras.optimizers.Adam(), step=900, spent=60.02)
    steps.fail_at = 0
    CommonTest(data, stretches=1).train(model, seconds=60)
    assert [weights.item() for weights in model.get_weights()] == [0.25, 0.25]


def test_a_qt_training_loads_an_old_cache(steps):
    beats = qt_beats.Beats(np.ones((20, 512), np.float32), np.array(["a"] * 20), np.ones(20))
    wander = np.arange(2000.0)
    key = {
        "code": CODE,
        "data": digest(beats.targets, beats.records, beats.targets, wander),
        "recipe": [8, 0, 48, 0.0015, True],
        "keras": keras.__version__,
    }
    rows = [{"step": 4, "seconds": 30.0, "ssd": 9.0}, {"step": 8, "seconds": 32.0, "ssd": 5.0}]
    store(key, "checkpoint.npz", models.unet(), _muon.ConvMuon(), history=rows)
    steps.fail_at = 0
    method, history = qt_model.train(beats, beats, wander, steps=8, seed=0, augment=True)
    assert history.to_dict("records") == rows
    assert all((weights == 0.25).all() for weights in method.args[0].get_weights())
