"""A custom C kernel that trains LSTMs on a CPU faster than TensorFlow, in float32 or bfloat16."""

import ctypes
import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

VARIABLE = "ECGKIT_KERNEL"
MAX_WIDTH = 256  # The limit on inputs plus units, because the weights are kept on the stack.
_GATES, _ALIGNMENT = 4, 64
_FLAGS = "-O3 -mfma -fno-strict-aliasing -shared -fPIC"
# The activations that each cell's forward pass saves for its backward pass. The buffers are reused,
# because allocating them at every step is slow.
_tapes: dict[Any, np.ndarray] = {}


class _Arithmetic(NamedTuple):
    cpu_feature: str  # Its name in /proc/cpuinfo.
    flags: str
    lanes: int  # The number of float32 values in one vector register.
    rows: int  # The number of windows that are processed together.


_ARITHMETIC = {
    "float32": _Arithmetic("avx2", "-mavx2", lanes=8, rows=32),
    "bfloat16": _Arithmetic("avx512_bf16", "-mavx512bf16 -mavx512dq -mavx512vl", lanes=16, rows=32),
}


def wanted() -> str:
    """The precision that ``$ECGKIT_KERNEL`` requests, or an empty string if it is unset."""
    precision = os.environ.get(VARIABLE, "")
    if precision and precision not in _ARITHMETIC:
        raise ValueError(
            f"{VARIABLE} is {precision!r}. Use {' or '.join(_ARITHMETIC)}, or unset it."
        )
    return precision


def _has(cpu_feature: str) -> bool:
    cpuinfo = Path("/proc/cpuinfo")
    return cpuinfo.exists() and cpu_feature in cpuinfo.read_text()


def supported(precision: str) -> bool:
    return _has(_ARITHMETIC[precision].cpu_feature)


def _amx_granted() -> bool:
    """Ask Linux for Intel's matrix registers, which a process may not use without asking."""
    arch_prctl, request_permission, tile_data = map(ctypes.c_long, (158, 0x1023, 18))
    return _has("amx_bf16") and not ctypes.CDLL(None).syscall(
        arch_prctl, request_permission, tile_data
    )


@cache
def library(precision: str, inputs: int, units: int) -> ctypes.CDLL:
    """The kernel, compiled for one size of layer."""
    arithmetic = _ARITHMETIC[precision]
    remedy = f"Unset {VARIABLE} to train with TensorFlow's kernel."
    if not supported(precision):
        needs = f"Linux on a processor with {arithmetic.cpu_feature.upper()}"
        raise RuntimeError(f"{VARIABLE}={precision} needs {needs}. {remedy}")
    vectors = sum(-(-size // arithmetic.lanes) for size in (inputs, units))
    amx = vectors % 2 == 0 and _amx_granted()  # AMX takes two vectors at a time.
    sizes = f"-DINPUTS={inputs} -DUNITS={units} -DROWS={arithmetic.rows} -DAMX={amx:d}"
    flags = f'{_FLAGS} {arithmetic.flags} {sizes} -DARITHMETIC="_kernel_{precision}.h"'.split()
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_suffix(".c"), Path(folder, "lstm.so")
        try:
            subprocess.run(["cc", *flags, source, "-o", built], check=True)
            return ctypes.CDLL(str(built))
        except (OSError, subprocess.CalledProcessError) as error:
            message = f"{VARIABLE} needs a C compiler, as `cc`: GCC 10 or later. {remedy}"
            raise RuntimeError(message) from error


def _aligned(*shape: int, dtype: Any = np.float32) -> np.ndarray:
    """An empty array, aligned for vector instructions and for zero-copy use by TensorFlow."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    buffer = np.empty(size + _ALIGNMENT, np.uint8)
    return buffer[-buffer.ctypes.data % _ALIGNMENT :][:size].view(dtype).reshape(shape)


def _copied(values: np.ndarray, dtype: Any) -> np.ndarray:
    array = _aligned(*values.shape, dtype=dtype)
    array[:] = values
    return array


def _run(
    function: Any, rows: int, tape: np.ndarray, shared: list[Any], *sequences: np.ndarray
) -> None:
    windows, steps, _ = sequences[0].shape
    for block, first in enumerate(range(0, windows, rows)):
        arrays = [tape[block], *shared, *(each[first:] for each in sequences)]
        sizes = map(ctypes.c_long, (min(rows, windows - first), steps))
        function(*sizes, *(ctypes.c_void_p(array.ctypes.data) for array in arrays))


def _padded(weights: Any, units: int, lanes: int) -> Any:
    gates = tf.reshape(weights, (-1, _GATES, units))
    padded = tf.pad(gates, [(0, -gates.shape[0] % lanes), (0, 0), (0, -units % lanes)])
    return tf.reshape(padded, (padded.shape[0], -1))


def release(cell: Any) -> None:
    """Free a cell's saved activations, which TensorFlow's traced functions would keep alive."""
    _tapes.pop(cell, None)


def lstm(cell: Any, sequences: Any) -> Any:
    """Run a Keras LSTM cell over windows x steps x inputs, starting from a zero state."""
    precision = wanted()
    kernel = library(precision, cell.kernel.shape[0], cell.units)
    _, _, lanes, rows = _ARITHMETIC[precision]
    factor = tf.as_dtype(precision).as_numpy_dtype

    def forward(x: np.ndarray, weights: np.ndarray, bias: np.ndarray) -> np.ndarray:
        windows, steps, _ = x.shape
        blocks, tape = -(-windows // rows), _tapes.get(cell)
        if tape is None or blocks > len(tape) or steps > tape.shape[1]:
            tape = _tapes[cell] = _aligned(blocks, steps, kernel.step_bytes(), dtype=np.uint8)
        shared = [_copied(weights, factor), _copied(bias, np.float32)]
        h = _aligned(windows, steps, cell.units)
        _run(kernel.forward, rows, tape, shared, x, h)
        return h

    def backward(d_h: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
        sums = [_copied(np.zeros_like(each), np.float32) for each in (weights, weights[0])]
        shared = [_copied(weights.T, factor), *sums]
        d_x = _aligned(*d_h.shape[:2], cell.kernel.shape[0])
        _run(kernel.backward, rows, _tapes[cell], shared, d_h, d_x)
        return [d_x, *sums]

    @tf.custom_gradient
    def layer(*arguments: Any) -> Any:
        def gradient(d_h: Any) -> list[Any]:
            gradients = tf.numpy_function(backward, [d_h, arguments[1]], [tf.float32] * 3)
            return [
                tf.ensure_shape(d, each.shape) for d, each in zip(gradients, arguments, strict=True)
            ]

        h = tf.numpy_function(forward, arguments, tf.float32)
        return tf.ensure_shape(h, (*arguments[0].shape[:2], cell.units)), gradient

    weights = cell.kernel, cell.recurrent_kernel, cell.bias
    parts = [_padded(each, cell.units, lanes) for each in weights]
    return layer(sequences, tf.concat(parts[:2], 0), parts[2][0])
