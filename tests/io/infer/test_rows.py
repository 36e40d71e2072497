"""Rows that are not samples: repeated packets, and rows from other sensors."""

import numpy as np
import pandas as pd
import pytest
from file_samples import COUNTS, TIME, check, rows
from numpy.testing import assert_array_equal

import ecgkit
from ecgkit import EcgkitWarning

SAVE = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "json": lambda frame, path: frame.to_json(path, orient="records"),
    "parquet": lambda frame, path: frame.to_parquet(path, index=False),
}


@pytest.mark.parametrize("per_stamp", [1, 20])
@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize("twice", [[30], [3, 50, 51], range(100)], ids=["one", "some", "all"])
def test_packets_that_were_sent_twice_count_once(read_text, per_stamp, by_time, twice):
    packets = np.sort([*range(100), *twice])
    sent = (20 * packets[:, None] + np.arange(20)).ravel()
    stamps = sent // per_stamp * per_stamp * 4
    order = np.argsort(stamps, kind="stable") if by_time else slice(None)
    with pytest.warns(EcgkitWarning, match=f"out {20 * len(twice):,} of.*repeat"):
        check(
            read_text("time\tecg\n" + rows(stamps[order], COUNTS[sent][order])), ["ecg"], "", COUNTS
        )


@pytest.mark.parametrize("tick", [5, 16, 1000])
def test_equal_rows_under_a_coarse_clock_are_no_repeats(read_text, tick):
    coarse = COUNTS // 50
    recording = read_text("time\tecg\n" + rows(np.arange(2000) * 4 // tick * tick, coarse))
    assert_array_equal(recording.signal[:, 0], coarse)


def mixed(samples, others, every, late=0.0):
    """A table of samples, with another sensor's row after every so many."""
    frames = [{"time": TIME, **samples}, {"time": TIME[every::every] + late, **others}]
    return pd.concat(map(pd.DataFrame, frames)).sort_values("time", kind="stable")


@pytest.mark.parametrize("extension", SAVE)
@pytest.mark.parametrize("every", [7, 263, 1777])
@pytest.mark.parametrize("kinds", [("ECG", "Heart Rate"), ("E", "H"), ("uV", "bpm"), (1, 2)])
def test_rows_of_another_sensor_are_found_wherever_they_are(tmp_path, extension, every, kinds):
    frame = mixed({"value": COUNTS, "type": kinds[0]}, {"value": 75, "type": kinds[1]}, every)
    SAVE[extension](frame, path := tmp_path / f"a.{extension}")
    with pytest.warns(EcgkitWarning, match=f"out {1999 // every} of the rows"):
        recording = ecgkit.read(path)
    assert recording.fs == 250
    assert_array_equal(recording.signal, COUNTS[:, None])


@pytest.mark.parametrize("late", [0, 0.0013])
def test_a_heart_rate_on_rows_of_its_own_is_kept_and_leaves_no_gap(read_text, late):
    with pytest.warns(EcgkitWarning, match="out 7 of the rows"):
        recording = read_text(mixed({"ecg": COUNTS}, {"hr": 75}, 250, late).to_csv(index=False))
    check(recording, ["ecg"], "", COUNTS, ["hr"])
    assert np.flatnonzero(recording.others[0].signal == 75).tolist() == [*range(250, 2000, 250)]


@pytest.mark.parametrize(("kinds", "every"), [(("ECG", "Unheard of"), 263), ((1, 2), 3)])
def test_rows_that_could_be_a_second_lead_are_refused(read_text, kinds, every):
    frame = mixed({"value": COUNTS, "type": kinds[0]}, {"value": 75, "type": kinds[1]}, every)
    with pytest.raises(ValueError, match="several channels"):
        read_text(frame.to_csv(index=False))


@pytest.mark.parametrize("fs", [250, 360, 512, 700, 1024])
def test_a_marked_or_missing_sample_under_a_rounded_clock_is_a_sample(read_text, fs):
    index = np.arange(len(COUNTS))
    stamps, values = (index / fs).round(3), np.where(index % 97 == 50, np.nan, COUNTS)
    recording = read_text("time\tecg\tmarker\n" + rows(stamps, values, 1 * (index % 301 == 7)))
    assert_array_equal(recording.signal[:, 0], values)


def test_a_column_that_is_filled_in_one_row_only_is_checked_too(read_text):
    frame = mixed({"value": COUNTS}, {"value": 75, "type": "HR"}, 1333)
    with pytest.warns(EcgkitWarning, match="out 1 of the rows"):
        check(read_text(frame.to_csv(index=False)), ["value"], "", COUNTS)
