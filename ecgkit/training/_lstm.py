"""Runs LSTM layers on TensorFlow's fused CPU kernel, which Keras itself does not use.

It trains the papers' networks 2 to 6 times as fast as Keras's loop, and has an equivalent in ONNX.
The layers remain standard Keras layers, so a model saves and loads as usual.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any

import keras
import tensorflow as tf

_CUDNN_LOOPS = (keras.layers.LSTM.inner_loop, keras.layers.GRU.inner_loop)


def _is_standard_lstm(layer: Any) -> bool:
    if type(layer) is not keras.layers.LSTM:
        return False
    cell = layer.cell
    return (
        cell.activation is keras.activations.tanh
        and cell.recurrent_activation is keras.activations.sigmoid
        and cell.use_bias
        and not (cell.dropout or cell.recurrent_dropout)
        and cell.compute_dtype == "float32"
    )


def _reordered(weights: Any) -> Any:
    """Reorder the four gates from Keras's order to BlockLSTM's."""
    input_gate, forget, candidate, output = tf.split(weights, 4, axis=-1)
    return tf.concat([input_gate, candidate, forget, output], -1)


def _cpu_loop(
    layer: Any, sequences: Any, initial_state: Any, mask: Any, training: bool = False
) -> Any:
    """The fused kernel where it fits, and otherwise Keras's general loop, which needs no cuDNN."""
    if mask is not None or not _is_standard_lstm(layer):
        return keras.layers.RNN.inner_loop(layer, sequences, initial_state, mask, training)
    cell, steps = layer.cell, tf.transpose(sequences, (1, 0, 2))
    no_peephole = tf.zeros(cell.units)
    # BlockLSTMV2 would take the gates in Keras's order, but its gradient assumes BlockLSTM's order.
    result = tf.raw_ops.BlockLSTM(
        seq_len_max=tf.shape(steps, tf.int64)[0],
        x=steps[::-1] if layer.go_backwards else steps,
        h_prev=initial_state[0],
        cs_prev=initial_state[1],
        w=_reordered(tf.concat([cell.kernel, cell.recurrent_kernel], 0)),
        b=_reordered(cell.bias),
        wci=no_peephole,
        wcf=no_peephole,
        wco=no_peephole,
        forget_bias=0.0,
        cell_clip=-1.0,
    )
    return result.h[-1], tf.transpose(result.h, (1, 0, 2)), [result.h[-1], result.cs[-1]]


@contextmanager
def on_cpu(model: keras.Model) -> Iterator[None]:
    """What is traced in here uses no cuDNN kernel, even where there is a GPU."""
    # Skip the layers that an enclosing block has patched: it will restore them.
    layers = [
        layer
        for layer in model._flatten_layers()
        if getattr(type(layer), "inner_loop", None) in _CUDNN_LOOPS
        and "inner_loop" not in vars(layer)
    ]
    for layer in layers:
        vars(layer)["inner_loop"] = partial(_cpu_loop, layer)
    try:
        yield
    finally:
        for layer in layers:
            vars(layer).pop("inner_loop", None)


def fastest(model: keras.Model) -> AbstractContextManager[None]:
    """Use the fused kernel, but not under XLA, which lacks it, or on a GPU, which has cuDNN."""
    if model.jit_compile or tf.config.list_logical_devices("GPU"):
        return nullcontext()
    return on_cpu(model)
