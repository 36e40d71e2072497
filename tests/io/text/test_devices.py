"""Tables as wearables and lab software export them."""

import json

import file_samples as samples
import numpy as np
import pytest
from file_samples import BREATH, COUNTS, ECG, FS, TIME, check, rows

from ecgkit import EcgkitWarning


def test_withings_and_fitbit(read):
    check(read("signal.csv", samples.withings("2024-01-01 10:00:00")), ["ECG"], "", COUNTS)
    with pytest.warns(EcgkitWarning, match="2 blocks"):
        both = read("signal.csv", samples.withings("2024-02-01 10:00:00", "2024-01-01 10:00:00"))
    check(both, ["ECG"], "", np.concatenate([COUNTS, np.full(5 * FS, np.nan), COUNTS]))
    fitbit = f"reading_id,heart_rate,waveform_samples\na1,160,[{'  '.join(map(str, COUNTS))}]\n"
    with pytest.raises(ValueError, match="--fs"):
        read("a.csv", fitbit)
    check(read("a.csv", fitbit, fs=FS), ["ECG"], "", COUNTS)
    with pytest.raises(ValueError, match="2 records"):
        read("a.csv", fitbit + fitbit.splitlines()[1].replace("a1", "a2"), fs=FS)


OPENSIGNALS = {
    "00": {"sensor": ["RAW", "ECGBIT"], "column": ["nSeq", "A1", "A2"], "sampling rate": FS}
}


TABLES = {
    "biosppy": (
        "# Sampling Rate (Hz):= 250\n# Units:= Volts\n# Labels:= PCG\tECG\n" + rows(ECG[::-1], ECG),
        "ECG",
        "V",
        ["PCG"],
    ),
    "listed below the time": (
        "Channels: Resp, II\nUnits: V, mV\n" + rows(TIME, BREATH, ECG),
        "II",
        "mV",
        ["Resp"],
    ),
    "opensignals": (
        f"# {json.dumps(OPENSIGNALS)}\n" + rows(np.arange(2000) % 16, ECG[::-1], ECG),
        "A2",
        "",
        ["A1"],
    ),
    "a clock called ECG": ("ECG timestamp\tECG\n" + rows(TIME, ECG), "ECG", "", []),
    "units in the cells": (
        rows([f"{t} s" for t in TIME], [f"{v} mV" for v in ECG]),
        "ECG",
        "mV",
        [],
    ),
    "a list among the settings": (
        "Device\tX\nGains\t[1, 2, 4, 8]\nt\tecg\n" + rows(TIME, ECG),
        "ecg",
        "",
        [],
    ),
    "a packet in each cell": (
        "timestamp\tsamples\n" + rows(range(0, 8000, 80), ECG.reshape(100, 20).tolist()),
        "ECG",
        "",
        [],
    ),
    "a column of the unit": (
        "t\tvalue\tunit\n" + rows(TIME, ECG, ["mV"] * 2000),
        "value",
        "mV",
        [],
    ),
    "blank cells": (
        "time\tEDA\tEKG\n"
        + rows(np.arange(6000) / 750, np.repeat(BREATH, 3), [c for v in ECG for c in (v, "", "")]),
        "EKG",
        "",
        ["EDA"],
    ),
}


@pytest.mark.parametrize("fs", [None, FS])
@pytest.mark.parametrize("layout", TABLES)
def test_tables(read, layout, fs):
    text, lead, unit, others = TABLES[layout]
    check(read("a.txt", text, fs=fs), [lead], unit, ECG, others)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\tecg\n" + rows(TIME[::-1], ECG), "backward"),
        (
            "time\tlead\tvalue\n" + rows(np.repeat(TIME[:1000], 2), ["I", "II"] * 1000, ECG),
            "several channels",
        ),
        ("time\tecg\tresp\n" + rows(TIME, [""] * 2000, BREATH), "ecg has no samples"),
        ("time\tI\tII\n" + rows(TIME, ECG, [""] * 2000), "II has no samples"),
        ("time\tecg\n" + rows(TIME, [""] * 2000), "ecg has no samples"),
        (
            "Lead\tLead I\tNote\nUnit\tµV\tseen\n" + rows(ECG, [""] * 2000, ["seen"] * 2000),
            "shifted",
        ),
        ("time\tI\tII\n" + rows(TIME, ECG, [f"({v})" for v in ECG]), "brackets"),
    ],
    ids=range(7),
)
def test_passing_the_rate_never_forces_a_wrong_reading(read, text, message):
    with pytest.raises(ValueError, match=message):
        read("a.txt", text, fs=FS)


def with_lines(lines, extra, every):
    return "".join(
        f"{line}\n" + f"{extra(index)}\n" * (index % every == every - 1)
        for index, line in enumerate(lines)
    )


@pytest.mark.parametrize("every", [1, 3, 250, 1500])
@pytest.mark.parametrize(
    ("sample", "status", "lead"),
    [
        ("{}", "BPM: 75", "ECG"),
        ("{}", "Heart rate = 75 bpm", "ECG"),
        ("{}", "75 BPM", "ECG"),
        ("{}", "[INFO] ECG buffer 3 flushed", "ECG"),
        ("{}", "2024-01-01 10:00:00,123 INFO Bluetooth off", "ECG"),
        ("ecg:{}|g", "bpm:75|g", "ecg"),
        ("ecg:{}", "I (812) wifi: connected", "ecg"),
        ("{}", "BPM,75", "ECG"),
        ("{}", "HR=75 RR=800", "ECG"),
        ("{}", "Heartbeat detected!", "ECG"),
        ("> ecg: {}", "> bpm: 75", "ecg"),
        ("ECG:{}", "Battery:93%", "ECG"),
        (">ecg:{}", ">bpm:75", "ecg"),
        (">ecg:{}|g", ">temp:36.5|np", "ecg"),
    ],
)
def test_status_lines_between_samples_are_no_samples(read, sample, status, lead, every):
    text = with_lines(map(sample.format, COUNTS), lambda _: status, every)
    check(read("a.txt", text, fs=FS), [lead], "", COUNTS)


def test_status_lines_with_time_stamps(read):
    monitor = [f"12:00:{t:06.3f} -> {v}" for t, v in zip(TIME, COUNTS, strict=True)]
    text = with_lines(monitor, lambda index: f"12:00:{TIME[index]:06.3f} -> BPM: 75", 250)
    check(read("a.txt", text), ["ECG"], "", COUNTS)
    teleplot = [f">ecg:{4 * index}:{value}§uV" for index, value in enumerate(COUNTS)]
    text = with_lines(teleplot, lambda index: f">bpm:{4 * index}:75", 250)
    check(read("a.txt", text), ["ecg"], "uV", COUNTS)


@pytest.mark.parametrize("cell", ["#VALUE!", "ovf", "Leads off", "NaN"])
@pytest.mark.filterwarnings("ignore:.*They count as missing")
def test_a_word_in_place_of_a_sample_is_a_missing_sample(read, cell):
    cells = np.where(TIME == 1, cell, COUNTS.astype(str))
    recording = read("a.txt", "I, II\n" + rows(cells, cells, delimiter=", "), fs=FS)
    check(recording, ["I", "II"], "", np.where(TIME == 1, np.nan, COUNTS))


@pytest.mark.parametrize("message", ["Free memory: 912", "WiFi connected to 10.0.0.7"])
def test_an_unknown_message_is_reported_and_two_leads_in_turn_are_refused(read, message):
    with pytest.warns(EcgkitWarning, match="8 lines hold a message"):
        recording = read("a.txt", with_lines(COUNTS, lambda _: message, 249), fs=FS)
    check(recording, ["ECG"], "", COUNTS)
    with pytest.raises(ValueError, match="several channels"):
        read("a.txt", with_lines([f">I:{v}" for v in COUNTS], lambda _: ">II:5", 1), fs=FS)


def test_a_missing_first_cell_is_no_message(read):
    cells = np.where(TIME == 1, "NaN", COUNTS.astype(str))
    recording = read("a.txt", "I II\n" + rows(cells, -COUNTS, delimiter=" "), fs=FS)
    check(recording, ["I", "II"], "", np.column_stack([cells.astype(float), -COUNTS]))


def test_remarks_and_beat_labels_name_no_sensor_but_a_changed_unit_is_refused(read):
    remarks = np.full(len(ECG), "", object)
    remarks[[*range(0, 2000, 7), 900]] = "stim"
    remarks[5] = "ECG"
    for column in (remarks, np.where(TIME < 1, "V", "N"), np.where(TIME < 1, "stim", "A")):
        check(read("a.txt", "t\tnote\tecg\n" + rows(TIME, column, ECG)), ["ecg"], "", ECG)
    with pytest.raises(ValueError, match="several units"):
        read("a.txt", "t\tecg\tunit\n" + rows(TIME, ECG, np.where(TIME == 1, "uV", "mV")))


def teleplot(name, values, batch=1, late=0, form="{}"):
    points = [f"{4 * n + late}:{form.format(value)}" for n, value in enumerate(values)]
    return [f">{name}:{';'.join(points[n : n + batch])}" for n in range(0, len(points), batch)]


@pytest.mark.parametrize("batch", [1, 10, 250])
@pytest.mark.parametrize("form", ["{}", "{:.4e}"])
def test_teleplot_in_batches_and_with_exponents(read, batch, form):
    check(read("a.txt", "\n".join(teleplot("ecg", ECG, batch, form=form))), ["ecg"], "", ECG)


@pytest.mark.parametrize("batch", [1, 10])
@pytest.mark.parametrize("late", [0, 1])
def test_teleplot_leads_are_paired_by_their_stamps(read, batch, late):
    pairs = zip(teleplot("I", ECG, batch), teleplot("II", -ECG, batch, late), strict=True)
    lines, expected = [line for pair in pairs for line in pair], np.column_stack([ECG, -ECG])
    check(read("a.txt", "\n".join(lines)), ["I", "II"], "", expected)
    del lines[101]
    expected[50 * batch : 51 * batch, 1] = np.nan
    check(read("a.txt", "\n".join(lines)), ["I", "II"], "", expected)


def test_teleplot_leads_that_cover_different_times_keep_every_sample(read):
    lines = teleplot("I", ECG)[:1200] + teleplot("II", -ECG)[1000:]
    expected = np.column_stack([ECG, -ECG])
    expected[1200:, 0] = expected[:1000, 1] = np.nan
    check(read("a.txt", "\n".join(lines)), ["I", "II"], "", expected)


def test_where_the_header_comes_again_a_new_recording_begins(read):
    with pytest.warns(EcgkitWarning, match="header comes again"):
        recording = read("a.txt", 2 * ("Lead II\n" + rows(ECG)), fs=FS)
    check(recording, ["Lead II"], "", np.r_[ECG, np.full(5 * FS, np.nan), ECG])
