"""Runs a model's LSTM layers on a fused CPU kernel, which is faster than Keras's own loop."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import keras
import tensorflow as tf

from ecgkit.training import _fingerprint, _kernel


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


def _block_lstm_loop(
    layer: Any, sequences: Any, initial_state: Any, mask: Any, training: bool = False
) -> Any:
    if mask is not None:
        return type(layer).inner_loop(layer, sequences, initial_state, mask, training)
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


def _custom_loop(
    layer: Any, sequences: Any, initial_state: Any, mask: Any, training: bool = False
) -> Any:
    if mask is not None or not training:
        return _block_lstm_loop(layer, sequences, initial_state, mask, training)
    ordered = tf.reverse(sequences, [1]) if layer.go_backwards else sequences
    outputs = _kernel.lstm(layer.cell, ordered)
    return outputs[:, -1], outputs, initial_state  # A Sequential model never reads the state.


def _fusable(model: keras.Model, jit: bool) -> list[Any]:
    """The LSTM layers that a fused kernel can run.

    There are none under XLA, which lacks these kernels, or on a GPU, where Keras has a faster one.
    """
    if jit or tf.config.list_logical_devices("GPU"):
        return []
    inner = [
        getattr(part, side, part)
        for part in _fingerprint.parts(model)
        for side in ("forward_layer", "backward_layer")
    ]
    return [each for each in inner if _is_standard_lstm(each)]


def uses_custom_kernel(model: keras.Model, jit: bool) -> bool:
    """Whether the C kernel is requested and can run this model: a narrow, stateless stack."""
    if not _kernel.wanted() or not isinstance(model, keras.Sequential):
        return False
    layers = _fusable(model, jit)
    return bool(layers) and all(
        not (each.stateful or each.return_state)
        and each.cell.kernel.shape[0] + each.units <= _kernel.MAX_WIDTH
        for each in layers
    )


def in_bfloat16(model: keras.Model, jit: bool) -> bool:
    return _kernel.wanted() == "bfloat16" and uses_custom_kernel(model, jit)


@contextmanager
def fused(model: keras.Model) -> Iterator[None]:
    """Use the fused kernels in all functions that are traced inside this block.

    The layers remain standard Keras layers, so the model saves and loads as usual.
    """
    loop = _custom_loop if uses_custom_kernel(model, model.jit_compile) else _block_lstm_loop
    # Skip layers that an enclosing `fused` block has already patched: it will restore them.
    layers = [each for each in _fusable(model, model.jit_compile) if "inner_loop" not in vars(each)]
    for layer in layers:
        vars(layer)["inner_loop"] = partial(loop, layer)
    try:
        yield
    finally:
        for layer in layers:
            vars(layer).pop("inner_loop", None)
            _kernel.release(layer.cell)
