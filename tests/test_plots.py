"""Colours and network diagrams."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from ecgkit import models, plots


def test_a_key_decides_the_colour_whatever_the_label_says():
    label, blue, green = "Wavelet, then U-Net", "#0072B2", "#009E73"
    assert (plots.colour("unet"), plots.colour(label)) == (blue, green)
    assert plots.colour("U-Net as a baseline") == blue
    assert plots.palette([label]) == {label: green}
    figure = plots.traces({label: np.zeros(9)}, 100, keys=["unet"])
    assert figure.axes[0].lines[0].get_color() == blue
    plt.close(figure)
    with pytest.raises(ValueError, match=r"one of .*wavelet.*got 'wavelt'"):
        plots.palette([label], ["wavelt"])


def test_a_diagram_lists_the_layers_and_joins_like_ones():
    figure = plots.network(models.antczak_v1(5), 100, "antczak v1")
    cells = " | ".join(text.get_text() for text in figure.axes[0].texts)
    plt.close(figure)
    assert f"LSTM (3 layers) | 100 × 32 | {3 * 4 * 32 * (32 + 32 + 1):,}" in cells
    assert cells.endswith("54,408")
