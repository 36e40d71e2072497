"""The formats of ECG carts and Holter systems."""

import datetime

import file_samples as samples
import numpy as np
import pytest
from file_samples import COUNTS, FS, LEADS, TIME, TWELVE, TWO, check
from numpy.testing import assert_allclose, assert_array_equal
from pydicom.sr import Collection

from ecgkit import EcgkitWarning
from ecgkit._io.formats.hospital import lead_codes

FORMATS = {
    "muse.xml": samples.muse,
    "aecg.xml": lambda leads: samples.aecg([(0, leads)]),
    "aecg.txt": lambda leads: samples.aecg([(0, leads)]),
    "philips.XML": samples.philips,
    "holter.ecg": samples.ishne,
    "rest.scp": samples.scp,
    "IM0001": lambda leads: samples.dicom([(None, leads)]),
}
# Four groups of three leads, recorded one after another for 2 s each.
OFFSETS = [index // 3 * 500 for index in range(12)]
IN_TURN = {name: LEADS[name][at : at + 500] for name, at in zip(TWELVE, OFFSETS, strict=True)}
GROUPS = [(2 * n, {name: IN_TURN[name] for name in TWELVE[3 * n :][:3]}) for n in range(4)]
RHYTHM = (0, {"II": LEADS["II"]})


def microvolts(leads):
    return 2.5 * np.column_stack([*leads.values()])


def in_turn(rhythm):
    recorded = np.arange(2000)[:, None] // 500 == np.arange(12) // 3
    recorded[:, 1] |= rhythm
    return np.where(recorded, microvolts(LEADS), np.nan)


@pytest.mark.parametrize("name", FORMATS)
def test_each_lead_keeps_its_own_samples(read, name):
    check(read(name, FORMATS[name](TWO)), ["I", "V1"], "uV", microvolts(TWO))


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("place", ["before", "after"])
def test_a_calibration_pulse_is_cut_off(read, name, place):
    pulse = np.repeat([5, 405, 5], [150, 50, 50]).astype("<i2")
    leads = {
        lead: np.concatenate([pulse, own] if place == "before" else [own, pulse])
        for lead, own in TWO.items()
    }
    check(read(name, FORMATS[name](leads)), ["I", "V1"], "uV", microvolts(TWO))


def test_a_flat_end_is_no_calibration_pulse(read):
    leads = {name: np.where(TIME < 7, own, 0).astype("<i2") for name, own in TWO.items()}
    check(read("a.xml", samples.philips(leads)), ["I", "V1"], "uV", microvolts(leads))


@pytest.mark.parametrize("write", [samples.scp, samples.muse])
def test_leads_that_were_recorded_in_turn_keep_their_time(read, write):
    check(read("a", write(IN_TURN, OFFSETS)), TWELVE, "uV", in_turn(rhythm=False))


@pytest.mark.parametrize(
    "write", [samples.dicom, samples.aecg, lambda groups: samples.aecg(groups, absolute=True)]
)
def test_every_waveform_group_is_read(read, write):
    check(read("a", write([*GROUPS, RHYTHM])), TWELVE, "uV", in_turn(rhythm=True))


def test_groups_without_a_time_are_not_taken_as_simultaneous(read):
    with pytest.warns(EcgkitWarning, match="one after another"):
        recording = read("a.dcm", samples.dicom([(None, leads) for _, leads in [*GROUPS, RHYTHM]]))
    check(recording, TWELVE, "uV", in_turn(rhythm=True))


@pytest.mark.parametrize("write", [samples.dicom, samples.aecg])
def test_an_unlabelled_median_beat_is_left_out_and_a_second_version_is_kept(read, write):
    median = {name: own[700:1000] for name, own in LEADS.items()}
    check(read("a", write([(0, median), (0, TWO)])), ["I", "V1"], "uV", microvolts(TWO))
    recording = read("a", write([(0, TWO), (0, {"I": -COUNTS})]))
    check(recording, ["I", "V1", "I_2"], "uV", microvolts(TWO | {"I_2": -COUNTS}))


def test_a_further_strip_of_the_same_leads_follows_after_a_gap(read):
    later = {name: -own for name, own in TWO.items()}
    expected = np.vstack([microvolts(TWO), np.full((5 * FS, 2), np.nan), microvolts(later)])
    muse = samples.muse().removesuffix("</RestingECG>")
    muse += "<Waveform>" + samples.muse(later).rpartition("<Waveform>")[2]
    for content in (samples.dicom([(None, TWO), (None, later)]), muse):
        with pytest.warns(EcgkitWarning, match="gap"):
            check(read("a", content), ["I", "V1"], "uV", expected)


def test_a_long_pause_between_groups_is_shortened(read):
    with pytest.warns(EcgkitWarning, match="gap of 5 s"):
        recording = read("a.xml", samples.aecg([(0, TWO), (86_400, TWO)]))
    expected = np.vstack([microvolts(TWO), np.full((5 * FS, 2), np.nan), microvolts(TWO)])
    check(recording, ["I", "V1"], "uV", expected)


@pytest.mark.parametrize("syntax", ["", ".1", ".1.99", ".2"])
@pytest.mark.parametrize("cut", [0, 128, 132])
def test_dicom_in_each_transfer_syntax_with_or_without_its_preamble(read, syntax, cut):
    recording = read("IM0001", samples.dicom(syntax="1.2.840.10008.1.2" + syntax)[cut:])
    check(recording, ["I", "V1"], "uV", microvolts(TWO))
    assert recording.start == datetime.datetime(2020, 3, 2, 9, 30)


def test_dicom_without_any_file_header(read):
    raw = samples.dicom(syntax="1.2.840.10008.1.2")
    body = raw[144 + int.from_bytes(raw[140:144], "little") :]
    check(read("IM0001", body), ["I", "V1"], "uV", microvolts(TWO))


@pytest.mark.parametrize("padding", [0, -32768])
def test_dicom_padding_is_a_gap_but_a_true_zero_is_not(read, padding):
    padded = ((TIME > 3) & (TIME < 4)) | (TIME > 7.8)
    counts = np.where(np.abs(COUNTS) < 2, 0, COUNTS)
    counts[[750, 749, 1000, 1950]] = 9
    assert (counts[~padded] == 0).sum() > 20
    raw = samples.dicom([(0, {"I": np.where(padded, padding, counts)})], padding=padding)
    check(read("a.dcm", raw), ["I"], "uV", np.where(padded, np.nan, 2.5 * counts))


def test_a_dicom_pressure_keeps_its_scale_and_unit(read):
    recording = read("a.dcm", samples.dicom([(None, TWO), (None, {"Aorta": COUNTS})]))
    check(recording, ["I", "V1"], "uV", microvolts(TWO), ["Aorta"])
    assert recording.others[0].units == ["mmHg"]
    assert_allclose(recording.others[0].signal[:, 0], 80 + COUNTS / 10)


@pytest.mark.parametrize(
    ("codes", "names"),
    [((31, 33), ["dI", "dV1"]), ((92, 106), ["MCL1", "CM1"]), ((131, 111), ["ES", "dIII"])],
)
def test_scp_derived_and_holter_leads(read, codes, names):
    check(read("a.scp", samples.scp(codes=codes)), names, "uV", microvolts(TWO))


def test_lead_codes_agree_with_dicom():
    compared = 0
    for code in Collection("CID3001").concepts.values():
        derived, _, name = code.meaning.partition("Lead ")
        if name.isalnum() and derived in ("", "Derived ", "EASI "):
            assert lead_codes.name(code.value) == "d" * (derived == "Derived ") + name
            compared += 1
    assert compared > 35


def test_a_rate_is_not_rounded_and_a_lead_fault_is_a_gap(read):
    assert read("a.xml", samples.aecg(step=0.0039)).fs == pytest.approx(1 / 0.0039)
    holter = read("a.ecg", samples.ishne(TWO | {"I": np.where(TIME < 1, -32768, COUNTS)}))
    assert_array_equal(np.isnan(holter.signal), np.outer(TIME < 1, [True, False]))
    assert holter.start == datetime.datetime(2020, 3, 2, 9, 30)


def test_a_file_that_was_cut_short(read):
    with pytest.warns(EcgkitWarning, match="length differs"):
        holter = read("a.ecg", samples.ishne()[:-4000])
    check(holter, ["I", "V1"], "uV", microvolts(TWO)[:1000])
    with pytest.raises(ValueError, match=r"shorter|damaged"):
        read("a.dcm", samples.dicom()[:-4000])


def test_a_wrong_checksum_is_reported(read):
    raw = bytearray(samples.scp())
    raw[-100] ^= 1
    with pytest.warns(EcgkitWarning, match="checksum"):
        read("a.scp", bytes(raw))
