"""EDF and BDF, against edfio and MNE."""

import edfio
import numpy as np
import pytest
from file_samples import COUNTS, ECG, FS, assert_same, check
from numpy.testing import assert_allclose, assert_array_equal

import ecgkit
from ecgkit import EcgkitWarning, Recording
from ecgkit._io import reading, writing


@pytest.mark.parametrize("label", ["EEG EKG1-REF", "ECG thorax", "Abdominal ECG"])
@pytest.mark.parametrize(
    "bent", [lambda h: h, lambda h: h.replace(b"  ", b"\0\0"), lambda h: h.replace(b".", b",")]
)
def test_edf_labels_and_bent_headers(read, label, bent):
    signals = [
        edfio.EdfSignal.from_digital(COUNTS, FS, label=name, physical_range=(-32.768, 32.767))
        for name in ("EEG FP1-REF", label, "ECG rate")
    ]
    raw = edfio.Edf(signals).to_bytes()
    check(
        read("a.rec", bent(raw[:1024]) + raw[1024:]),
        [label],
        "",
        signals[1].data,
        ["EEG FP1-REF", "ECG rate"],
    )


@pytest.mark.parametrize(
    ("kind", "signal"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)]
)
def test_edf_with_several_rates_and_sensors(tmp_path, kind, signal):
    path = tmp_path / f"night.{kind.__name__.upper()}"
    signals = [
        signal(ECG[:800], 100, label="C3-A2", physical_dimension="uV"),
        signal(ECG, 250, label="EKG", physical_dimension="mV"),
        signal(ECG * 9, 250, label="Leg L", physical_dimension="mV"),
    ]
    kind(signals, patient=edfio.Patient(name="Placeholder_Secret")).write(path)
    recording = ecgkit.read(path)
    assert (recording.fs, recording.leads, [o.fs for o in recording.others]) == (
        250,
        ["EKG"],
        [100, 250],
    )
    np.testing.assert_allclose(recording.signal[:, 0], ECG, atol=1e-4)
    for name in ("out.edf", "out.npz"):
        ecgkit.write(tmp_path / name, recording)
        assert_same(ecgkit.read(tmp_path / name), recording)
        assert b"Secret" not in (tmp_path / name).read_bytes()
    with pytest.warns(EcgkitWarning, match="C3-A2 is stored at 250 Hz"):
        ecgkit.write(tmp_path / "out.csv", recording)


def test_edf_to_edf_leaves_other_channels_bit_for_bit(tmp_path, night):
    writing.write_contents(tmp_path / "out.edf", reading.open_contents(night))
    old, new = (edfio.read_edf(path) for path in (night, tmp_path / "out.edf"))
    for label in ("Resp", "Trigger"):
        assert_array_equal(new.get_signal(label).data, old.get_signal(label).data)
    assert new.get_signal("Resp").prefiltering == "LP:15Hz"
    assert_allclose(ecgkit.read(tmp_path / "out.edf").others[1].signal[:, 0], old.signals[2].data)
    # A reader of version 1 would take this trigger's zeros for gaps.
    assert b'"ecgkit_format": 2' in (tmp_path / "out.edf").read_bytes()
    ecgkit.write(tmp_path / "plain.edf", Recording(ECG, FS))
    assert b'"ecgkit_format": 1' in (tmp_path / "plain.edf").read_bytes()


def test_an_interrupted_edf_keeps_true_time(tmp_path):
    raw = edfio.Edf([edfio.EdfSignal(ECG[:750], 250, label="ECG")], annotations=[]).to_bytes()
    (tmp_path / "a.edf").write_bytes(
        raw.replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+5\x14\x14")
    )
    expected = np.concatenate([ECG[:500], np.full(750, np.nan), ECG[500:750]])
    np.testing.assert_allclose(ecgkit.read(tmp_path / "a.edf").signal[:, 0], expected, atol=1e-4)


def test_an_edf_of_annotations_alone_is_refused(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, None, "awake")]).write(tmp_path / "a.edf")
    with pytest.raises(ValueError, match="no signal"):
        ecgkit.read(tmp_path / "a.edf")


@pytest.mark.parametrize("fs", [130.06, 130.061, 512.469, 62.5, 51.2, 44_100])
def test_an_edf_lasts_at_most_a_second_longer_in_other_programs(tmp_path, fs):
    ecgkit.write(tmp_path / "a.edf", Recording(np.resize(ECG, int(4.1 * fs)), fs))
    edf = edfio.read_edf(tmp_path / "a.edf")
    assert 4 < edf.duration <= 5.1
    assert edf.signals[0].sampling_frequency == pytest.approx(fs, rel=1e-6)


def test_many_events_at_one_moment_do_not_swell_every_edf_record(tmp_path):
    events = [(1, 0, f"event {number}") for number in range(3000)]
    ecgkit.write(tmp_path / "a.edf", Recording(np.tile(ECG, 50), FS, events=events))
    assert (tmp_path / "a.edf").stat().st_size < 400_000
    assert [event[:3] for event in ecgkit.read(tmp_path / "a.edf").events] == events
