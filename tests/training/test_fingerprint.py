"""Equal models share a key in the run cache, and no edit of a model keeps it."""

import json
import runpy
from itertools import count

import pytest

from ecgkit.training import _fingerprint

SCRIPT = """
import keras
import numpy as np
from keras import layers, ops

LIMIT = 5.0


def clipped(x):
    return ops.minimum(x, LIMIT)


def penalty(weights):
    return ops.sum(weights**2) * 0.25


class Positive(keras.constraints.Constraint):
    def __call__(self, weights):
        return ops.maximum(weights, -9)


class Base(layers.Layer):
    def bend(self, x):
        return ops.tanh(x)


class Custom(Base):
    def __init__(self):
        super().__init__()
        self.inner = [layers.Dense(2, kernel_regularizer=keras.regularizers.L1(0.3))]
        self.activation = keras.activations.get("elu")
        self._gain = None

    def call(self, x, training=False):
        x = self.activation(self.bend(self.inner[0](x))) * self._gain
        return x * 1.5 if training else x


def scaled(factor):
    return layers.Lambda(lambda x: clipped(x) * factor)


keras.utils.set_random_seed(0)
custom = Custom()
custom._gain = np.float32([1, 2])
inputs = keras.Input((None, 1))
x = layers.Dense(2, kernel_regularizer=penalty, kernel_constraint=Positive())(inputs)
x = scaled(3)(custom(x))
x = layers.Bidirectional(layers.LSTM(1, return_sequences=True, bias_regularizer=None))(x)
last = layers.Dense(1, activity_regularizer=keras.regularizers.L2(0.1))
model = keras.Model(inputs, last(x) + 4)
last.bias.trainable = True
"""
EDITS = {
    "LIMIT = 5.0": "LIMIT = 6.0",
    "ops.minimum": "ops.maximum",
    "0.25": "0.5",
    "-9": "0",
    "ops.tanh": "ops.sin",
    "L1(0.3)": "L1(0.4)",
    '"elu"': '"selu"',
    "x * 1.5": "x * 2.5",
    "[1, 2]": "[1, 3]",
    "scaled(3)": "scaled(2)",
    "seed(0)": "seed(1)",
    "bias_regularizer=None": "bias_regularizer='l2'",
    "L2(0.1)": "L2(0.2)",
    "+ 4": "+ 5",
    "trainable = True": "trainable = False",
}


@pytest.fixture
def key(tmp_path):
    numbers = count()

    def of(script):
        (path := tmp_path / f"script_{next(numbers)}.py").write_text(script)
        return json.dumps(_fingerprint.of(runpy.run_path(path)["model"]))

    return of


def test_every_edit_changes_the_key_and_a_comment_does_not(key):
    original = key(SCRIPT)
    assert key(SCRIPT.replace("def clipped(x):", "def clipped(x):  # Reworded.")) == original
    assert [old for old, new in EDITS.items() if key(SCRIPT.replace(old, new)) == original] == []
