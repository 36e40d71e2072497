"""Exports a TensorFlow function to ONNX, and checks the file before it replaces another."""

import json
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import keras
import numpy as np
import onnxruntime
import tensorflow as tf

from ecgkit._utils import atomic
from ecgkit.training import _lstm

# The RMS error allowed, as a fraction of the output's spread. It leaves room for float16 weights
# and for a GPU's coarser products.
_TOLERANCE = 0.01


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
    lstm = graph.make_node("LSTM", inputs, {"hidden_size": units}, output_count=3)
    outputs = graph.make_node("Squeeze", [lstm.output[0], second])
    graph.replace_all_inputs(node.output[6], outputs.output[0])
    graph.replace_all_inputs(node.output[1], lstm.output[2])  # Only its last step is ever read.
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


def _convert(forward: Callable[[Any], Any], signature: tf.TensorSpec, half: bool) -> Any:
    import tf2onnx  # It takes seconds to load, and most training does not need it.

    handlers: dict[str, Any] = {"BlockLSTM": (_lstm_node, [])}
    converted, _ = tf2onnx.convert.from_function(
        tf.function(forward), [signature], opset=17, custom_op_handlers=handlers
    )
    if half:
        _halve(converted.graph)
    return converted


def _check(content: bytes, example: np.ndarray, expected: np.ndarray) -> None:
    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
    found = session.run(None, {session.get_inputs()[0].name: example})[0]
    if found.shape != expected.shape:
        raise ValueError(f"its output has shape {found.shape}, and the model's {expected.shape}")
    error = np.sqrt(np.mean((found - expected) ** 2))
    if not error <= _TOLERANCE * expected.std() + 1e-5:
        raise ValueError(f"its output differs from the model's by an RMS of {error:.2g}")


def write(
    forward: Callable[[Any], Any],
    signature: tf.TensorSpec,
    path: Path,
    *,
    metadata: dict[str, Any],
    example: np.ndarray,
    expected: np.ndarray,
    model: keras.Model | None = None,
    half: bool = False,
) -> None:
    """Write ``forward`` to ``path``, if ONNX Runtime then turns ``example`` into ``expected``.

    ``model`` is the one that ``forward`` calls, so that its recurrent layers take a form that ONNX
    has. Each value in ``metadata`` is stored as JSON, and ``half`` stores the weights as float16.
    """
    try:
        with nullcontext() if model is None else _lstm.on_cpu(model):
            converted = _convert(forward, signature, half)
        for key, value in metadata.items():
            converted.metadata_props.add(key=key, value=json.dumps(value))
        content = converted.SerializeToString()
        _check(content, np.asarray(example, np.float32), np.asarray(expected))
    except Exception as error:  # The errors of tf2onnx and ONNX Runtime have no narrower base.
        raise ValueError(
            f"{path.name} was not written, because the export to ONNX failed: {error}. Replace any "
            "layer that ONNX lacks, or keep the model as a .keras file with model.save."
        ) from error
    with atomic.replacing(path) as draft:
        draft.write_bytes(content)
