"""The shared plot theme: colour-blind safe, with one colour per method everywhere."""

import re
import zlib
from collections.abc import Iterable, Mapping

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

__all__ = ["colour", "log_axis", "palette", "theme", "traces"]

# From the Okabe-Ito and Tol palettes. A label takes the colour of its first known word.
_COLOURS = {
    "neurokit2": "#CC79A7",
    "fir": "#661100",
    "clean": "#222222",
    "input": "#999999",
    "noisy": "#999999",
    "published": "#DDCC77",
    "u-net": "#0072B2",
    "unet": "#0072B2",
    "wavelet": "#009E73",
    "butterworth": "#E69F00",
    "band-pass": "#E69F00",
    "iir": "#E69F00",
    "notch": "#999933",
    "savitzky": "#44AA99",
    "emd": "#117733",
    "lms": "#AA4499",
    "svr": "#882255",
    "antczak v1": "#D55E00",
    "antczak v2": "#CC6677",
    "ublstm": "#332288",
    "autoencoder": "#56B4E9",
    "rnn": "#6699CC",
}
_KNOWN = re.compile(rf"\b(?:{'|'.join(_COLOURS)})\b")
_SPARE = ["#EE3377", "#33BBEE", "#EE7733", "#009988", "#5D3A9B"]


def theme() -> None:
    """Apply the theme to all later figures."""
    style = {"figure.constrained_layout.use": True, "figure.dpi": 80, "grid.color": "0.92"}
    sns.set_theme(style="whitegrid", palette="colorblind", font_scale=0.95, rc=style)


def colour(label: str) -> str:
    """The colour of a method or signal, by its label."""
    if words := _KNOWN.findall(label.lower()):
        return _COLOURS["published" if "published" in words else words[0]]
    return _SPARE[zlib.crc32(label.encode()) % len(_SPARE)]


def palette(labels: Iterable[str]) -> dict[str, str]:
    """A seaborn palette for these labels."""
    return {label: colour(label) for label in labels}


def log_axis(axes: Axes, which: str = "y") -> None:
    """Make an axis logarithmic, with ticks in plain numbers."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    steps = (1,) if high / low > 300 else (1, 2, 5) if high / low > 6 else range(1, 10)
    axis.set_major_locator(LogLocator(subs=tuple(steps)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def traces(
    signals: Mapping[str, np.ndarray],
    fs: float,
    *,
    clean: np.ndarray | None = None,
    title: str = "",
    axes: Iterable[Axes] | None = None,
) -> Figure:
    """One row per signal, in seconds and mV, each drawn over ``clean`` if that is given."""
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
                zorder=3 if colour(label) == colour("input") else 1,
            )
        row.plot(time, signal, color=colour(label), lw=1.1, alpha=0.9)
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
