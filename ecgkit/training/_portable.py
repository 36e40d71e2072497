"""Exports a model of windows to ONNX, so that it runs without TensorFlow."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf

from ecgkit._utils import atomic
from ecgkit.baselines import _wrap


def _lstm_node(graph: Any, node: Any, *_: Any) -> None:
    """Turn TensorFlow's fused LSTM into ONNX's, which is many times as fast as an exported loop."""
    steps, cell, hidden = node.input[1:4]
    weights, bias = (node.inputs[index].get_tensor_value(as_list=False) for index in (4, 8))
    units = len(bias) // 4
    # TensorFlow's gates are input, cell, forget, output. ONNX's are input, output, forget, cell.
    order = np.arange(4 * units).reshape(4, units)[[0, 3, 2, 1]].ravel()
    weights, bias = weights[:, order].T[None], np.r_[bias[order], 0 * bias][None]

    def constant(name: str, value: np.ndarray) -> str:
        return graph.make_const(f"{node.name}_{name}", np.ascontiguousarray(value)).output[0]

    first, second = constant("first", np.array([0])), constant("second", np.array([1]))
    state = [graph.make_node("Unsqueeze", [each, first]).output[0] for each in (hidden, cell)]
    arrays = {"w": weights[..., :-units], "r": weights[..., -units:], "b": bias}
    inputs = [steps, *(constant(*each) for each in arrays.items()), "", *state]
    lstm = graph.make_node("LSTM", inputs, {"hidden_size": units}, output_count=1)
    outputs = graph.make_node("Squeeze", [lstm.output[0], second])
    graph.replace_all_inputs(node.output[6], outputs.output[0])
    graph.remove_node(node.name)


def _halve(graph: Any) -> None:
    """Store large weights as float16. They are cast back when the model is loaded."""
    from onnx import TensorProto, helper, numpy_helper

    for tensor in graph.initializer:
        if tensor.data_type == TensorProto.FLOAT and np.prod(tensor.dims) > 1000:
            name, half = tensor.name, numpy_helper.to_array(tensor).astype(np.float16)
            tensor.CopyFrom(numpy_helper.from_array(half, f"{name}_half"))
            graph.node.insert(
                0, helper.make_node("Cast", [tensor.name], [name], to=TensorProto.FLOAT)
            )


def save(
    predict: Callable[[Any], Any], fs: float, window: int, path: Path, *, half: bool = False
) -> None:
    """Write ``predict``, a TensorFlow function of windows x samples, with its rate and length."""
    import onnx  # These two take seconds to load.
    import tf2onnx

    signature = [tf.TensorSpec((None, window), tf.float32, "windows")]
    handlers: dict[str, Any] = {"BlockLSTM": (_lstm_node, [])}
    model, _ = tf2onnx.convert.from_function(
        tf.function(predict), signature, opset=17, custom_op_handlers=handlers
    )
    if half:
        _halve(model.graph)
    settings = {"format_version": _wrap.FORMAT_VERSION, "fs": fs, "window": window}
    onnx.helper.set_model_props(model, {_wrap.METADATA_KEY: json.dumps(settings)})
    with atomic.replacing(path) as draft:
        onnx.save(model, draft)
