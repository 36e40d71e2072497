"""``Stream``: its agreement with ``denoise``, its lag and its memory."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgkit import EcgkitWarning, Stream, denoise, metrics, noise, synthesize
from ecgkit._utils.resample import by_ratio

FS = 360
SETTLED = slice(4 * FS, -FS)


def streamed(signal, fs=FS, cuts=()):
    stream = Stream(fs)
    return np.concatenate([*map(stream.push, np.split(signal, cuts)), stream.flush()])


@settings(max_examples=8)
@given(st.lists(st.integers(0, 3 * FS), max_size=30))
def test_how_the_input_is_cut_changes_nothing(noisy, cuts):
    leads = np.column_stack([noisy[: 3 * FS], noisy[FS : 4 * FS]])
    np.testing.assert_array_equal(streamed(leads, cuts=sorted(cuts)), streamed(leads))


@pytest.mark.parametrize("fs", [50, 130.061, 1000])
def test_it_lags_half_a_second_at_most(fs):
    stream, returned = Stream(fs), 0
    for count, sample in enumerate(synthesize(4, fs, seed=0).tolist(), 1):
        returned += len(stream.push(sample))
        assert count < 2 * fs or count - returned <= 0.5 * fs
    assert returned + len(stream.flush()) == count


def test_it_is_nearly_as_good_as_denoise(heart):
    kinds = (noise.muscle, noise.motion, noise.mains, noise.wander)
    corrupted = noise.add(
        heart, noise.mix(*(each(len(heart), FS, seed=0) for each in kinds)), snr=6
    )
    live, whole = (
        metrics.snr(heart[SETTLED], cleaned[SETTLED])
        for cleaned in (streamed(corrupted), denoise(corrupted, FS))
    )
    assert live > whole - 2  # Most of the difference is in the first seconds.


def test_no_seams(ecg):
    clean = ecg[: 12 * FS]
    error = (streamed(clean + noise.wander(len(clean), FS, amplitude=0.5, seed=0)) - clean)[SETTLED]
    between_beats = np.abs(np.diff(clean[SETTLED])) < 0.002
    assert np.abs(np.diff(error))[between_beats].max() < 0.008


def test_gaps_flatlines_transients_and_tones_stay_local(ecg, noisy):
    time = np.arange(20 * FS) / FS
    signal = noisy[: len(time)] + 0.5 * np.sin(2 * np.pi * 16.7 * time)
    gap, flat, transient = (
        (time >= at) & (time < at + span) for at, span in ((6, 1), (9.1, 3), (15, 0.5))
    )
    signal[gap], signal[flat] = np.nan, 5
    signal[transient] += 50 * np.sin(2 * np.pi * 2 * time[transient])
    cleaned = streamed(signal)
    np.testing.assert_array_equal(np.isnan(cleaned), gap)
    assert np.ptp(cleaned[flat]) == 0
    away = (np.convolve(gap | flat | transient, np.ones(FS), "same") == 0) & (time > 3)
    assert metrics.snr(ecg[: len(time)][away], cleaned[away]) > 15


def test_a_mouse_keeps_its_qrs(ecg):
    mouse = by_ratio(ecg, Fraction(1, 3))
    with pytest.warns(EcgkitWarning, match="8 times slower") as caught:
        assert metrics.snr(mouse, streamed(mouse, 1000)) > 25
    assert [each.filename for each in caught] == [__file__]


def test_relations_between_leads_hold(ecg, noisy):
    first, second = noisy[: 4 * FS], ecg[3 : 4 * FS + 3]
    cleaned = streamed(np.column_stack([first, second, second - first]))
    assert np.abs(cleaned @ [1, -1, 1]).max() < 1e-6


@pytest.mark.parametrize("length", [0, 1, 2, 100, 2 * FS, 2 * FS + 1])
def test_any_length_comes_back_and_flush_starts_anew(noisy, length):
    stream = Stream(FS)
    first, second = (np.append(stream.push(noisy[:length]), stream.flush()) for _ in range(2))
    assert np.isfinite(first).sum() == length
    np.testing.assert_array_equal(first, second)


def test_its_memory_does_not_grow():
    stream, sizes = Stream(50), []
    for _ in range(3):
        stream.push(np.zeros(1000))
        sizes.append(len(pickle.dumps({**vars(stream), "_method": None, "_runs": None})))
    assert sizes[2] < 1.1 * sizes[1]


def test_a_reused_buffer_is_safe(noisy):
    stream, buffer, parts = Stream(FS), np.empty(30), []
    for buffer[:] in noisy[: 3 * FS].reshape(-1, 30):
        parts.append(stream.push(buffer))
    np.testing.assert_array_equal(
        np.concatenate([*parts, stream.flush()]), streamed(noisy[: 3 * FS])
    )


def test_bad_samples_are_refused_and_lose_nothing():
    stream = Stream(FS)
    stream.push(np.zeros((10, 3)))
    for bad, message in (([1, 2, 3], r"shape \(1, 3\)"), (["a"], "numeric"), ([[[1]]], "1-D")):
        with pytest.raises((ValueError, TypeError), match=message):
            stream.push(bad)
    assert stream.push([]).shape == (0, 3)
    assert stream.flush().shape == (10, 3)


def test_a_time_column_is_refused_and_the_stream_starts_afresh(ecg):
    stream = Stream(360)
    with pytest.raises(ValueError, match="Column 0 looks like time"):
        stream.push(np.column_stack([np.arange(1000), ecg[:1000]]))
    assert len(stream.push(ecg[:1000])) + len(stream.flush()) == 1000
