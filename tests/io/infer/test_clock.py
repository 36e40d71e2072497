"""The sampling rate and the gaps that a time column gives."""

import numpy as np
import pytest
from file_samples import COUNTS, ECG, TIME, check, rows
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import ecgkit
from ecgkit import EcgkitWarning


@pytest.mark.parametrize("seed", range(4))
def test_packets_stamped_early_or_late_are_no_dropouts(read, seed):
    late = np.random.default_rng(seed).choice([0, 0.008], 50)
    late[20], values = -0.045, np.resize(ECG, 50 * 73)
    stamps, kept = (
        np.arange(len(values)) / 130 + np.repeat(late, 73),
        np.arange(len(values)) // 73 != 35,
    )
    recording = read("a.txt", "time\tecg\n" + rows(stamps[kept].round(6), values[kept]))
    assert recording.fs == pytest.approx(130, rel=1e-3)
    assert np.isnan(recording.signal).sum() == pytest.approx(73, abs=2)
    assert_array_equal(recording.signal[np.isfinite(recording.signal)], values[kept])


def lines(row, values=ECG):
    return "".join(row(index, value) + "\n" for index, value in enumerate(values))


@given(
    st.lists(st.tuples(st.integers(20, 900), st.integers(1, 80)), max_size=4),
    st.sampled_from([128, 200, 360, 500]),
)
def test_dropouts_become_nan_although_times_are_rounded(read_text, gaps, fs):
    expected = ECG.copy()
    for start, length in gaps:
        expected[start : start + length] = np.nan
    recording = read_text(
        "".join(f"{i / fs:.3f},{v}\n" for i, v in enumerate(expected) if np.isfinite(v))
    )
    assert recording.fs == pytest.approx(fs, rel=1e-3)
    np.testing.assert_array_equal(recording.signal[:, 0], expected)


@pytest.mark.parametrize(
    "late", [lambda i, rng: rng.normal(0, 0.002), lambda i, rng: (19 - i % 20) * 0.00399]
)
def test_jitter_and_bursts_are_no_dropouts(read_text, late):
    rng = np.random.default_rng(0)
    recording = read_text(
        "time,ecg\n" + lines(lambda i, v: f"{i / 250 + late(i, rng) + 2 * (i >= 600):.6f},{v}")
    )
    assert recording.fs == pytest.approx(250, rel=2e-3)
    assert np.isnan(recording.signal).sum() == pytest.approx(500, abs=20)
    np.testing.assert_array_equal(recording.signal[np.isfinite(recording.signal)], ECG)


def test_a_counter_is_no_clock_but_shows_lost_samples(read_text):
    text = "'sample #','MLII','V5'\n" + "".join(
        f"{i},{v},{v + 7}\n" for i, v in enumerate(COUNTS) if not 50 <= i < 60
    )
    with pytest.raises(ValueError, match="--fs"):
        read_text(text)
    recording = read_text(text, fs=360)
    assert recording.leads == ["MLII", "V5"]
    assert np.flatnonzero(np.isnan(recording.signal[:, 0])).tolist() == [*range(50, 60)]


def test_the_header_wins_over_the_time_column_with_a_warning(read_text):
    with pytest.warns(EcgkitWarning, match="500 Hz, although the time column says 250"):
        assert (
            read_text("Sample rate: 500 Hz\ntime,ecg\n" + lines(lambda i, v: f"{i / 250},{v}")).fs
            == 500
        )


def table(stamps, values=COUNTS, heading="time"):
    return f"{heading}\tecg\n" + rows(stamps, values)


@pytest.mark.parametrize("row", [0, 700, 1999])
@pytest.mark.parametrize("wrong", [1e5, 130, 0, 1e15])
def test_one_corrupt_time_stamp_is_ignored(read_text, row, wrong):
    stamps = (100 + TIME).round(3)
    stamps[row] = wrong
    with pytest.warns(EcgkitWarning, match=f"data row {row + 1} is far"):
        check(read_text(table(stamps)), ["ecg"], "", COUNTS)


@pytest.mark.parametrize("row", [0, 3, 700, 1998])
@pytest.mark.parametrize("wrong", [(900, 900.004), (900, 5000), (1, 12)])
def test_corrupt_time_stamps_in_a_row_are_ignored(read_text, row, wrong):
    stamps = (100 + TIME).round(3)
    stamps[row : row + 2] = wrong
    with pytest.warns(EcgkitWarning, match=f"data row {row + 1} is far"):
        check(read_text(table(stamps)), ["ecg"], "", COUNTS)


@pytest.mark.parametrize(("heading", "step"), [("time", 0.004), ("millis", 4), ("sample", 1)])
def test_where_time_starts_again_there_is_a_gap_and_dropouts_still_count(read_text, heading, step):
    kept = np.delete(np.arange(2000), range(300, 310))
    with pytest.warns(EcgkitWarning, match="starts again at data row 1191"):
        recording = read_text(table(kept % 1200 * step, COUNTS[kept], heading), fs=250)
    expected = np.where(np.isin(range(2000), kept), COUNTS, np.nan)
    check(recording, ["ecg"], "", np.insert(expected, 1200, np.full(5 * 250, np.nan)))


def test_packets_whose_time_starts_again_get_a_gap(read_text):
    with pytest.warns(EcgkitWarning, match="starts again at data row 1201"):
        recording = read_text(table(np.arange(2000) % 1200 // 50 * 200), fs=250)
    check(recording, ["ecg"], "", np.insert(1.0 * COUNTS, 1200, np.full(5 * 250, np.nan)))


def test_a_lone_time_column_is_no_lead(read_text):
    with pytest.raises(ValueError, match="no signal"):
        read_text(rows(TIME), fs=250)


def test_jumps_that_outweigh_the_samples_and_an_uneven_clock_are_reported(read_text):
    with pytest.warns(EcgkitWarning, match="data row 1901: check"):
        read_text(table(TIME + 1000 * (np.arange(2000) >= 1900)))
    with pytest.warns(EcgkitWarning, match="does not advance evenly"):
        read_text(table(np.cumsum(np.where(TIME < 4, 0.004, 0.0028))))


@pytest.mark.parametrize(
    ("heading", "stamps"),
    [
        ("micros", (2**32 - 3 * 10**6 + 4000 * np.arange(2000)) % 2**32),
        ("time", (2**31 - 10**6 + 4000 * np.arange(2000)).astype(np.int32)),
        ("millis", (64_000 + 4 * np.arange(2000)) % 2**16),
        ("millis", 4 * np.arange(2000) % 1000),
        ("t", ((64_000 + 4 * np.arange(2000)) % 2**16) / 1000),
    ],
)
def test_a_clock_may_wrap_around(read_text, heading, stamps):
    check(read_text(table(stamps, heading=heading)), ["ecg"], "", COUNTS)


@pytest.mark.parametrize(("unit", "seconds"), [("min", 60), ("h", 3600), ("days", 86_400)])
def test_time_in_a_long_unit_is_recognised_by_the_heartbeat(read_text, unit, seconds):
    with pytest.warns(EcgkitWarning, match=f"read in {unit}, which gives 250 Hz"):
        check(read_text(table(TIME / seconds)), ["ecg"], "", COUNTS)


def test_a_high_rate_in_seconds_is_not_taken_for_minutes(read_text):
    fast = ecgkit.synthesize(4, 6000, noise=0.02, seed=0).round(3)
    stamps = np.arange(len(fast)) / 6000
    assert read_text(table(stamps, fast)).fs == 6000
    with pytest.warns(EcgkitWarning, match="in minutes, pass --fs 100"):
        assert read_text(table(stamps, np.random.default_rng(0).random(len(fast)))).fs == 6000


@pytest.mark.parametrize("heading", ["S_TimestampSync_Unix_CAL", "Event time", "time_sync"])
def test_a_clock_whose_name_also_suggests_another_signal(read_text, heading):
    check(read_text(table(1.6e12 + 4 * np.arange(2000), heading=heading)), ["ecg"], "", COUNTS)


def test_one_corrupt_count_is_ignored(read_text):
    with pytest.warns(EcgkitWarning, match="data row 2000 is far"):
        recording = read_text(table([*range(1999), 25_000_000], heading="index"), fs=250)
    check(recording, ["ecg"], "", COUNTS)


@pytest.mark.parametrize(("change", "banner"), [(0.007, ""), (0.05, "Sample rate: 125 Hz\n")])
def test_samples_of_a_loop_whose_rate_drifts_land_at_their_stamps(read_text, change, banner):
    truth = ecgkit.synthesize(45, 1000, seed=0)
    stamps = np.cumsum(8 * (1 + change * np.sin(np.arange(5000) / 600))).round().astype(int)
    stamps = np.delete(stamps, range(3000, 3100))
    flags = 5 * (stamps % 3000 < 100)
    text = banner + "t_ms\tecg\ttrigger\n" + rows(stamps, truth[stamps].round(4), flags)
    with pytest.warns(EcgkitWarning, match="interpolated"):
        recording = read_text(text)
    signal = recording.signal[:, 0]
    times = stamps[0] + 1000 * np.arange(len(signal)) / recording.fs
    expected = np.interp(times, np.arange(len(truth)), truth)
    assert np.nanstd(signal - expected) < 0.15 * truth.std()
    assert np.isnan(signal).sum() / recording.fs == pytest.approx(
        np.diff(stamps).max() / 1000, abs=0.08
    )
    assert {*np.nan_to_num(recording.others[0].signal[:, 0])} == {0, 5}
    with pytest.warns(EcgkitWarning, match="off their time stamps"):
        signal = read_text(text, fs=125).signal
    assert_array_equal(signal[np.isfinite(signal)], truth[stamps].round(4))
