"""The text reader, on small files in the shapes that devices and people write."""

import datetime
import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgkit
from ecgkit import EcgkitWarning

ECG = ecgkit.synthesize(4, 250, noise=0.02, seed=0).round(3)
OTHER = (0.1 - ECG / 2).round(3)
COUNTS = np.round(1000 + 200 * ECG).astype(int)
MICRO = (ECG * 1000 + np.random.default_rng(0).random(len(ECG))).round(3)


def lines(row, values=ECG):
    return "".join(row(index, value) + "\n" for index, value in enumerate(values))


def comma(value):
    return str(value).replace(".", ",")


def stamp(index, start="2024-03-12T23:59:58"):
    return datetime.datetime.fromisoformat(start) + datetime.timedelta(milliseconds=4 * index)


APPLE = (
    'Name,Placeholder Secret\nGeburtstag,01.02.1990\nGerät,"Watch6,2"\n'
    "{}\n\n\nAbleitung,Ableitung I\nEinheit,µV\n\n"
)
SIGNALS = {
    "00:07": {"sensor": ["EDA", "ECG"], "column": ["nSeq", "I1", "A1", "A2"], "sampling rate": 250}
}
LAYOUTS = {  # The text, its only lead, and that lead's unit.
    "apple": (
        APPLE.format("Sample Rate,250 hertz") + lines(lambda i, v: str(v), MICRO),
        MICRO,
        "uV",
    ),
    "apple, decimal commas": (
        APPLE.format("Messrate,250 Hertz") + lines(lambda i, v: comma(v), MICRO),
        MICRO,
        "uV",
    ),
    "apple, quoted": (
        APPLE.format('Taajuus,"250,000 hertsiä"') + lines(lambda i, v: f'"{comma(v)}"', MICRO),
        MICRO,
        "uV",
    ),
    "apple, true minus": (
        APPLE.format("サンプルレート,250ヘルツ")
        + lines(lambda i, v: comma(v).replace("-", "−"), MICRO),
        MICRO,
        "uV",
    ),
    "polar logger": (
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n"
        + lines(
            lambda i, v: (
                f"{stamp(i):%Y-%m-%dT%H:%M:%S.%f};{6 * 10**17 + i * 4 * 10**6};{4.0 * i};{v}"
            ),
            COUNTS,
        ),
        COUNTS,
        "uV",
    ),
    "polar, optional cells": (
        "time,ecg,hr,rr,marker\n"
        + lines(lambda i, v: f"{17 * 10**17 + i * 4 * 10**6},{v}" + ",61,980" * (i % 250 == 9)),
        ECG,
        "",
    ),
    "shimmer": (
        '"sep=\t"\nS_Timestamp_Unix_CAL\tS_ECG_EMG_Status1_CAL\tS_Accel_LN_X_CAL\t'
        "S_ECG_LL-RA_24BIT_CAL\t\nms\tno_units\tm/(s^2)\tmV\t\n"
        + lines(lambda i, v: f"{1.7e12 + 4 * i:.13E}\t128.0\t{OTHER[i]}\t{v}\t"),
        ECG,
        "mV",
    ),
    "opensignals": (
        f"# OpenSignals\n# {json.dumps(SIGNALS)}\n# EndOfHeader\n"
        + lines(lambda i, v: f"{i % 16}\t0\t{i // 3}\t{v}\t", COUNTS),
        COUNTS,
        "",
    ),
    "physionet": (
        "'Elapsed time','MLII'\n'hh:mm:ss.mmm','mV'\n"
        + lines(lambda i, v: f"'0:{i / 250:06.3f}',{v}"),
        ECG,
        "mV",
    ),
    "physionet, dated": (
        "'Time and date','II'\n'hh:mm:ss.mmm dd/mm/yyyy','mV'\n"
        + lines(lambda i, v: f"'[{stamp(i):%H:%M:%S.%f %d/%m/%Y}]',{v}"),
        ECG,
        "mV",
    ),
    "physionet, interval": (
        "'sample interval','II'\n'0.004 sec','mV'\n" + lines(lambda i, v: f"{i},{v}"),
        ECG,
        "mV",
    ),
    "rdsamp": (
        "   Elapsed time     MLII\n      (seconds)     (mV)\n"
        + lines(lambda i, v: f"{i / 250:15.3f}{v:9.3f}"),
        ECG,
        "mV",
    ),
    "past midnight": ("time,ecg\n" + lines(lambda i, v: f"{stamp(i):%H:%M:%S.%f},{v}"), ECG, ""),
    "packets share a stamp": (
        "timestamp,sample\n" + lines(lambda i, v: f"{5000 + i // 16 * 64},{v}", COUNTS),
        COUNTS,
        "",
    ),
    "serial monitor": (lines(lambda i, v: f"{stamp(i):%H:%M:%S.%f} -> {v}", COUNTS), COUNTS, ""),
    "serial plotter": (lines(lambda i, v: f"time:{4 * i},ECG:{v}", COUNTS), COUNTS, ""),
    "comment header": (
        "# Notch: 50 Hz\n# Sampling Rate (Hz):= 250.00\n# Labels:= ECG\n"
        + lines(lambda i, v: str(v)),
        ECG,
        "",
    ),
    "sample period": ("Sample period: 4 ms\nUnits: mV\n" + lines(lambda i, v: str(v)), ECG, "mV"),
    "one line": ("# fs=250\n" + ",".join(map(str, ECG)), ECG, ""),
    "pandas index": (",time,ecg_mV\n" + lines(lambda i, v: f"{i},{i / 250},{v}"), ECG, "mV"),
    "pandas default names": ("0,1\n" + lines(lambda i, v: f"{i / 250},{v}"), ECG, ""),
    "text column and footer": (
        "t,ecg,note\n" + lines(lambda i, v: f"{i / 250},{v},rest") + "Total,1000,\n",
        ECG,
        "",
    ),
    "thousands": (
        "Zeit;EKG\n" + lines(lambda i, v: f"{comma(i / 250)};{v:,}".replace(";1,", ";1."), COUNTS),
        COUNTS,
        "",
    ),
    "milliseconds beside counts": (lines(lambda i, v: f"{i / 250:.3f},{v}", COUNTS), COUNTS, ""),
    "thousands in one column": (
        "fs=250\n" + lines(lambda i, v: f"{v // 1000}.{v % 1000:03},5", COUNTS + 500),
        COUNTS + 500.5,
        "",
    ),
    "quoted thousands": (
        "time,ecg\n" + lines(lambda i, v: f'{i / 250},"{v:,}"', COUNTS),
        COUNTS,
        "",
    ),
    **{
        f"time in units of {scale}": (lines(lambda i, v, scale=scale: f"{i * scale},{v}"), ECG, "")
        for scale in (4, 4000, 4 * 10**6)
    },
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_device_layouts(read_text, name):
    text, expected, unit = LAYOUTS[name]
    recording = read_text(text)
    assert recording.fs == pytest.approx(250, rel=1e-6)
    np.testing.assert_array_equal(recording.signal, expected[:, None])
    assert recording.units == [unit]
    assert "Secret" not in repr(recording)


@settings(max_examples=120)
@given(
    delimiter=st.sampled_from([",", ";", "\t", " ", "|", ", "]),
    decimal_comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Ruhe-EKG für Placeholder Secret", "Export 2024-03-01"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    quoted=st.booleans(),
    fs=st.sampled_from([128, 130.061, 250, 360, 1000]),
)
def test_a_table_reads_the_same_however_it_was_saved(
    read_text, delimiter, decimal_comma, encoding, newline, title, case, quoted, fs
):
    quoted = (quoted or (decimal_comma and "," in delimiter)) and delimiter != " "
    rows = [[case("Time"), case("II"), case("V5")], ["s", "µV", "µV"]]
    rows += [
        [(comma if decimal_comma else str)(cell) for cell in (round(i / fs, 6), a, b)]
        for i, (a, b) in enumerate(zip(ECG[:300], OTHER, strict=False))
    ]
    text = newline.join(
        [title, *(delimiter.join(f'"{cell}"' if quoted else cell for cell in row) for row in rows)]
    )
    recording = read_text(text, encoding=encoding)
    assert recording.fs == pytest.approx(fs, rel=1e-5)
    assert (recording.leads, recording.units) == ([case("II"), case("V5")], ["uV", "uV"])
    np.testing.assert_array_equal(recording.signal, np.column_stack([ECG, OTHER])[:300])


@pytest.mark.parametrize("encoding", ["cp437", "mac_roman", "shift_jis"])
def test_microvolts_in_other_code_pages(read_text, encoding):
    micro = "μ" if encoding == "shift_jis" else "µ"
    recording = read_text(f"ecg ({micro}V)\n" + lines(lambda i, v: str(v)), 250, encoding)
    assert (recording.leads, recording.units) == (["ecg"], ["uV"])
    np.testing.assert_array_equal(recording.signal[:, 0], ECG)


def test_leads_off_marks_are_missing_samples(read_text):
    recording = read_text(
        "!\n" + lines(lambda i, v: "!" if 100 <= i < 400 else str(v), COUNTS) + "!\n", fs=190
    )
    assert np.flatnonzero(np.isnan(recording.signal)).tolist() == [0, *range(101, 401), 1001]


def test_two_whole_number_columns_are_not_decimal_commas(read_text):
    np.testing.assert_array_equal(
        read_text(lines(lambda i, v: f"{v},{v - 500}", COUNTS), fs=250).signal[:, 1], COUNTS - 500
    )


@pytest.mark.parametrize("difference", [0, 0.003, 0.3])
def test_look_alike_leads_are_no_packets(read_text, difference):
    leads = np.outer(ECG, 1 + difference * np.arange(12))
    recording = read_text(lines(lambda i, row: ",".join(map(str, row)), leads), fs=250)
    np.testing.assert_array_equal(recording.signal, leads)


def test_a_garbled_line_is_a_missing_sample_and_is_reported(read_text):
    with pytest.warns(EcgkitWarning, match="1 cells of column 1"):
        recording = read_text(lines(lambda i, v: "5?1" if i == 70 else str(v), COUNTS), fs=250)
    assert np.flatnonzero(np.isnan(recording.signal)).tolist() == [70]


@pytest.mark.parametrize("row", [0, 2])
def test_damage_in_the_first_rows_loses_neither_them_nor_the_header(read_text, row):
    text = "time,ecg (µV)\n" + lines(lambda i, v: f"{'#REF!' if i == row else i / 250},{v}")
    with pytest.warns(EcgkitWarning, match="1 cells of column 1"):
        recording = read_text(b"\xff title\n" + text.encode())
    assert recording.units == ["uV"]
    np.testing.assert_array_equal(recording.signal[:, 0], ECG)


@pytest.mark.parametrize(
    "above",
    [
        "Placeholder Secret",
        "Name,Placeholder Secret",
        "Patient: Placeholder Secret",
        "ECG of Placeholder Secret",
        "Secret,Placeholder",
    ],
)
@pytest.mark.parametrize("row", [lambda i, v: str(v), lambda i, v: f"{i / 250},{v}"])
def test_a_name_above_the_data_is_no_lead_name(read_text, above, row):
    assert read_text(f"{above}\n{lines(row)}", fs=250).leads == ["ECG"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (
            lines(lambda i, v: f"{32 * i}," + ",".join(map(str, v)), COUNTS.reshape(-1, 8)),
            "consecutive samples",
        ),
        ("7 x\n1\n2\ny\n-", "--fs|no "),
        (lines(lambda i, v: f"{v:.3f}".replace(".", ";"), MICRO), "decimals and its columns"),
        ("Name,Placeholder Secret\nBorn,1990-02-01\n", "no column of numbers|no samples"),
        (APPLE.format("Netzfrequenz,50 Hz") + lines(lambda i, v: str(v)), "--fs"),
        ("time,ecg\n" + lines(lambda i, v: f"{i},{v}"), "--fs"),
        ("fs=250\nfs=500\n" + lines(lambda i, v: str(v)), "250 and 500 Hz"),
        (
            lines(lambda i, v: ",".join(map(str, v)) + ",1", ECG.reshape(10, 100)),
            "one cut beat per row",
        ),
        (lines(lambda i, v: f"{comma(i / 250)},{comma(v)}"), "decimals and its columns"),
        (
            lines(lambda i, v: f"{v},{100 + i * 7919 % 900 * (i % 3) // 2}", COUNTS),
            "decimal comma, or two whole numbers",
        ),
        ("time,ecg\n" + lines(lambda i, v: f"{i % 600 / 250},{v}"), "backward at data row 601"),
        ("time,ecg\n" + lines(lambda i, v: f"{i / 250 + 1e9 * (i > 500)},{v}"), "row 502.*limit"),
        ("time,SpO2\n" + lines(lambda i, v: f"{i / 250},{v}"), "none of its channels"),
        (bytes(range(256)) * 9, "neither text"),
        (lines(lambda i, v: str(v)).encode("utf-16-le"), "in UTF-8"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_cause_and_no_person(read_text, text, message):
    with pytest.raises(ValueError, match=message) as caught:
        read_text(text)
    assert "Secret" not in str(caught.value)
    assert "1990" not in str(caught.value)


@settings(max_examples=150)
@given(
    st.sampled_from(sorted(LAYOUTS)),
    st.lists(st.tuples(st.integers(0, 2999), st.binary(max_size=6)), max_size=6),
)
def test_damage_gives_a_recording_or_an_error_that_we_foresaw(read_text, name, edits):
    raw = bytearray(LAYOUTS[name][0].encode()[:3000])
    for at, junk in edits:
        raw[at : at + 3] = junk
    try:
        with warnings.catch_warnings(action="ignore", category=EcgkitWarning):
            recording = read_text(bytes(raw))
    except ValueError as error:
        assert "it is damaged" not in str(error)
    else:
        assert 0 < recording.fs < np.inf
