"""The shared plot theme: colour-blind safe, with one colour per method everywhere."""

import re
import zlib
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

__all__ = ["colour", "intervals", "log_axis", "network", "palette", "theme", "traces"]

# From the Okabe-Ito and Tol palettes.
_METHODS = {
    "neurokit2": "#CC79A7",
    "fir": "#661100",
    "clean": "#222222",
    "input": "#999999",
    "published": "#DDCC77",
    "ecgkit": "#0072B2",
    "highpass": "#8C510A",
    "unet": "#0072B2",
    "wavelet": "#009E73",
    "butterworth": "#E69F00",
    "notch": "#999933",
    "savitzkygolay": "#44AA99",
    "emd": "#117733",
    "lms": "#AA4499",
    "svr": "#882255",
    "antczak v1": "#D55E00",
    "antczak v2": "#CC6677",
    "ublstm": "#332288",
    "autoencoder": "#56B4E9",
    "rnn": "#6699CC",
}
_ROLES = {
    "causal": "#8C510A",
    "constant": "#555555",
    "control": "#EE3377",
    "variant": "#33BBEE",
    "training": "#4477AA",
}
_COLOURS = _METHODS | _ROLES
_KNOWN = re.compile(rf"\b(?:{'|'.join(_METHODS)})\b")
_SPARE = ["#EE3377", "#33BBEE", "#EE7733", "#009988", "#5D3A9B"]


def theme() -> None:
    """Apply the theme to all later figures."""
    import seaborn as sns  # `ecgkit compare` uses the colours, and runs without it.

    style = {"figure.constrained_layout.use": True, "figure.dpi": 80, "grid.color": "0.92"}
    style["pdf.fonttype"] = 42  # TrueType, which journals accept.
    sns.set_theme(style="whitegrid", palette="colorblind", font_scale=0.95, rc=style)


def _keyed(key: str) -> str:
    if key not in _COLOURS:
        raise ValueError(f"A colour's key must be one of {', '.join(_COLOURS)}, got {key!r}.")
    return _COLOURS[key]


def colour(label: str) -> str:
    """The colour of a key, such as ``"unet"``, ``"wavelet"`` or ``"input"``.

    Any other label takes the colour of the first method that it names, or a spare one.
    """
    if label in _COLOURS:
        return _COLOURS[label]
    if words := _KNOWN.findall(label.lower().replace("-", "")):
        return _COLOURS["published" if "published" in words else words[0]]
    return _SPARE[zlib.crc32(label.encode()) % len(_SPARE)]


def palette(labels: Iterable[str], keys: Iterable[str] | None = None) -> dict[str, str]:
    """A seaborn palette for these labels. With ``keys``, one per label, their words don't count."""
    if keys is None:
        return {label: colour(label) for label in labels}
    labels, keys = list(labels), list(keys)
    if len(labels) != len(keys):
        raise ValueError(f"keys needs one key for each of {len(labels)} labels, got {len(keys)}.")
    return {label: _keyed(key) for label, key in zip(labels, keys, strict=True)}


def log_axis(axes: Axes, which: str = "y") -> None:
    """Make an axis logarithmic, with ticks in plain numbers."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    steps_above_span = {1000: (1,), 10: (1, 2, 5), 6: (1, 2, 3, 5), 0: range(1, 10)}
    steps = next(steps for span, steps in steps_above_span.items() if high / low > span)
    axis.set_major_locator(LogLocator(subs=tuple(steps)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def intervals(
    table: pd.DataFrame, axes: Axes, key: str | Mapping[str, str], *, label: str | None = None
) -> None:
    """Draw the columns ``mean``, ``low`` and ``high`` of a table as points with error bars.

    Numbers in the index go along the x axis, and their points are joined. Names get a row each.
    ``key`` gives the colour, as in :func:`palette`: one key for all, or one for each name.
    """
    errors = np.array([table["mean"] - table["low"], table["high"] - table["mean"]])
    errors[~np.isfinite(errors)] = np.nan
    if isinstance(key, str) and pd.api.types.is_numeric_dtype(table.index):
        axes.errorbar(
            table.index, table["mean"], errors, fmt="o-", c=_keyed(key), ms=4, label=label
        )
        return
    for row, (name, mean) in enumerate(table["mean"].items()):
        ink = _keyed(key if isinstance(key, str) else key[str(name)])
        axes.errorbar(mean, row, xerr=errors[:, [row]], fmt="o", color=ink, capsize=3)
    axes.set_yticks(range(len(table)), table.index)
    axes.set_ylim(len(table) - 0.5, -0.5)


def traces(
    signals: Mapping[str, np.ndarray],
    fs: float,
    *,
    clean: np.ndarray | None = None,
    title: str = "",
    axes: Iterable[Axes] | None = None,
    keys: Iterable[str] | None = None,
) -> Figure:
    """One row per signal, in seconds and mV, each drawn over ``clean`` if that is given.

    ``keys`` gives each signal's colour, as in :func:`palette`.
    """
    colours = palette(signals, keys)
    if axes is None:
        size = (10, 0.8 + 1.5 * len(signals))
        _, grid = plt.subplots(len(signals), sharex=True, sharey=True, figsize=size, squeeze=False)
        axes = grid[:, 0]
    rows = list(axes)
    for row, (label, signal) in zip(rows, signals.items(), strict=True):
        time = np.arange(len(signal)) / fs
        if clean is not None:
            row.plot(
                time,
                clean,
                color=colour("clean"),
                lw=0.8,
                label="Clean",
                zorder=3 if colours[label] == colour("input") else 1,
            )
        row.plot(time, signal, color=colours[label], lw=1.1, alpha=0.9)
        row.set_title(label, loc="left", fontsize="medium")
        row.set(ylabel="mV", xlim=(0, time[-1]))
    if clean is not None:
        rows[0].legend(loc="lower right", bbox_to_anchor=(1, 0.97), frameon=False, borderpad=0)
    rows[-1].set_xlabel("Time (s)")
    figure = rows[0].get_figure(root=True)
    assert figure is not None
    if title:
        figure.suptitle(title)
    return figure


def _layer_rows(model: Any, samples: int) -> list[tuple[str, int, int, int]]:
    """Each layer's description, output length, output channels and parameters."""
    shape = (None, samples, 1)
    rows = [("Noisy ECG", samples, 1, 0)]
    for layer in model.layers:
        shape, settings = layer.compute_output_shape(shape), layer.get_config()
        words = [type(layer).__name__]
        if hasattr(layer, "forward_layer"):
            words = [f"{words[0]} {type(layer.forward_layer).__name__}"]
        if "kernel_size" in settings:
            words.append(f"kernel {settings['kernel_size'][0]}, stride {settings['strides'][0]}")
        if "rate" in settings:
            words.append(f"{settings['rate']:g}")
        if "activation" in settings and "recurrent_activation" not in settings:
            words.append(settings["activation"])
        rows.append((", ".join(words), shape[1], shape[2], layer.count_params()))
    return rows


def network(model: Any, samples: int, key: str) -> Figure:
    """A diagram of a Keras ``Sequential`` on windows of ``samples``, beside its layer table.

    A layer is as wide as its output is long, and thicker with more channels. Arrows inside show
    which way an LSTM reads. ``key`` gives the colour.
    """
    rows = [(row, len([*alike])) for row, alike in groupby(_layer_rows(model, samples))]
    figure, ax = plt.subplots(figsize=(10, 0.55 * len(rows) + 0.9))
    arrow = {"arrowstyle": "->", "color": "0.3", "shrinkA": 0, "shrinkB": 0}
    thickness = [0.12 + 0.07 * np.log2(row[2]) for row, _ in rows]

    def write(y: float, *cells: str, **style: Any) -> None:
        for x, side, cell in zip((4, 8.8, 10), ("left", "right", "right"), cells, strict=True):
            ax.text(x, y, cell, ha=side, va="center", **style)

    write(-0.9, "Layer", "Samples × channels", "Weights", weight="bold")
    for y, ((name, length, channels, weights), times) in enumerate(rows):
        width, fill = 3.4 * max(length / samples, 0.1), _keyed(key if weights else "input")
        ax.barh(y, width, thickness[y], 1.8 - width / 2, color=fill)
        if y:
            ends = y - thickness[y] / 2, y - 1 + thickness[y - 1] / 2
            ax.annotate("", (1.8, ends[0]), (1.8, ends[1]), arrowprops=arrow)
        if "LSTM" in name and length > 1:
            way = "<->" if "Bidirectional" in name else "->"
            ax.annotate("", (3.2, y), (0.4, y), arrowprops={"arrowstyle": way, "color": "white"})
        if times > 1:
            ax.text(3.55, y, f"×{times}", va="center")
        title = f"{name} ({times} layers)" if times > 1 else name
        write(y, title, f"{length:,} × {channels}", f"{times * weights:,}" if weights else "")
    write(len(rows) - 0.1, "In all", "", f"{model.count_params():,}", weight="bold")
    ax.hlines([-0.5, len(rows) - 0.5], 4, 10, color="0.6", lw=0.8)
    ax.set(xlim=(0, 10), ylim=(len(rows) + 0.2, -1.2))
    ax.set_axis_off()
    return figure
