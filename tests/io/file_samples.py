"""Signals and small files in the layouts of real devices, and checks that the tests share."""

import base64
import datetime
import io
import json
import struct
from binascii import crc_hqx
from itertools import repeat

import edfio
import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose
from pydicom import Dataset, FileMetaDataset
from scipy.io import savemat, wavfile

import ecgkit
from ecgkit import Recording

FS = 250
ECG = ecgkit.synthesize(8, FS, noise=0.01, seed=0).round(4)
TIME = np.arange(len(ECG)) / FS
COUNTS = np.round(ECG * 400).astype("<i2")
_PHASE = TIME % 0.8
PRESSURE = np.round(
    80
    + 40
    * np.where(_PHASE < 0.08, np.sin(_PHASE / 0.16 * np.pi) ** 2, np.exp((0.08 - _PHASE) / 0.2)),
    3,
)
BREATH = np.round(np.sin(TIME * 1.5) + np.random.default_rng(0).normal(0, 0.01, len(ECG)), 4)
PERSON = "Placeholder Secret"
START = datetime.datetime(2020, 3, 2, 22, 30, 5, 250_000)
TWELVE = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()
# Each lead has samples of its own, so that swapped leads show.
LEADS = {name: np.roll(COUNTS, 17 * index) + 3 * index for index, name in enumerate(TWELVE)}
TWO = {name: LEADS[name] for name in ("I", "V1")}


def rows(*columns, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def labchart(day=45000.5, unit="mV", scale=1, interval="0.004 s"):
    head = (
        f"Interval=\t{interval}\nExcelDateTime=\t{day:.16e}\t15/03/2023 12:00:00.0\n"
        "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tFinger BP\tECG\tChannel 3\n"
        f"Range=\t10.000 V\t2.000 {unit}\t10.000 V\nUnitName=\tmmHg\t*\t*\n"
    )
    lines = rows(TIME, PRESSURE, ECG * scale, BREATH).splitlines()
    lines[500] += "\t#* tilt, 60 degrees "
    return head + "\n".join(lines) + "\n"


def biopac(delimiter="\t", timed=True, counted="2000"):
    head = (
        f"{PERSON}.acq\nRecording on: 2025-02-21 11:05:38.634\n4 msec/sample\n3 channels\n"
        "RSP100C\nVolts\nECG (.5 - 35 Hz)\nmV\nAnalog input\n\n"
    )
    columns = [[f"{t / 60:.6g}" for t in TIME], BREATH, ECG, PRESSURE][not timed :]
    above = [["min", "CH1", "CH2", "CH16", ""], ["", counted, counted, counted, ""]]
    lines = "".join(delimiter.join(row[not timed :]) + "\n" for row in above)
    return head + lines + rows(*columns, [""] * len(ECG), delimiter=delimiter)


def withings(*dates):
    listed = ",".join(map(str, COUNTS))
    head = "date,type,frequency,duration,wearposition,signal,doctor_assessment,doctor_name\n"
    return head + "".join(f'"{date}",1,250,8,1,"[{listed}]",,{PERSON}\n' for date in dates)


def muse(leads=TWO, offsets=None):
    def waveform(kind, length):
        data = "".join(
            f"<LeadData><LeadID>{name}</LeadID><LeadAmplitudeUnitsPerBit>2.5"
            "</LeadAmplitudeUnitsPerBit><LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
            f"<LeadOffsetFirstSample>{offset}</LeadOffsetFirstSample><WaveFormData>"
            f"{base64.encodebytes(values[:length].tobytes()).decode()}</WaveFormData></LeadData>"
            for (name, values), offset in zip(leads.items(), offsets or repeat(0), strict=False)
        )
        about = f"<WaveformType>{kind}</WaveformType><SampleBase>250</SampleBase>"
        return f"<Waveform>{about}{data}</Waveform>"

    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
        f"<RestingECG><PatientDemographics><PatientLastName>{PERSON}</PatientLastName>"
        f"</PatientDemographics>{waveform('Median', 300)}{waveform('Rhythm', None)}"
        "</RestingECG>"
    )


def aecg(groups=((0, TWO),), step=0.004, absolute=False):
    """``groups`` are the sequence sets, each as its onset in seconds and its leads."""

    def sequence_set(onset, leads):
        data = "".join(
            f'<component><sequence><code code="MDC_ECG_LEAD_{name.upper()}"/><value><origin '
            'value="0" unit="uV"/><scale value="2.5" unit="uV"/>'
            f"<digits>{' '.join(map(str, values))}</digits></value></sequence></component>"
            for name, values in leads.items()
        )
        kind, head = "RELATIVE", f'value="{onset * 1000}" unit="ms"'
        if absolute:
            kind, head = "ABSOLUTE", f'value="202003020930{onset:06.3f}"'
        return (
            f'<component><sequenceSet><component><sequence><code code="TIME_{kind}"/><value>'
            f'<head {head}/><increment value="{step}" unit="s"/></value></sequence></component>'
            f"{data}</sequenceSet></component>"
        )

    sets = "".join(sequence_set(*group) for group in groups)
    return (
        f'<AnnotatedECG xmlns="urn:hl7-org:v3"><component><series>{sets}</series></component>'
        "</AnnotatedECG>"
    )


def philips(leads=TWO):
    samples = base64.b64encode(np.array([*leads.values()], "<i2").tobytes()).decode()
    return (
        '<?xml version="1.0" encoding="UTF-16"?><restingecgdata><documentinfo><documenttype>'
        "PhilipsECG</documenttype><documentversion>1.04</documentversion></documentinfo>"
        "<dataacquisition><signalcharacteristics><samplingrate>250</samplingrate><resolution>2.5"
        "</resolution><numberchannelsallocated>2</numberchannelsallocated></signalcharacteristics>"
        '</dataacquisition><waveforms><parsedwaveforms dataencoding="Base64" numberofleads="2" '
        f'leadlabels="I V1" durationperchannel="{4 * len(leads["I"])}" samplespersecond="250" '
        f'resolution="2.5" bitspersample="16">{samples}</parsedwaveforms></waveforms>'
        "</restingecgdata>"
    ).encode("utf-16")


def ishne(leads=TWO):
    head = bytearray(522)
    head[:8] = b"ISHNE1.0"
    struct.pack_into("<4i", head, 10, 0, len(leads["I"]), 522, 522)
    head[28:46] = PERSON.encode()
    struct.pack_into("<9h", head, 138, 2, 3, 2020, 2, 3, 2020, 9, 30, 0)
    struct.pack_into("<3h", head, 156, 2, 5, 11)
    struct.pack_into("<2h", head, 206, 2500, 2500)
    struct.pack_into("<h", head, 272, FS)
    return bytes(head) + np.column_stack([*leads.values()]).astype("<i2").tobytes()


def lead_code(name):
    return {"I": 1, "II": 2, "III": 61, "aVR": 62, "aVL": 63, "aVF": 64}.get(name) or int(
        name[1]
    ) + 2


def scp(leads=TWO, offsets=None, codes=None):
    def checked(body):
        return struct.pack("<H", crc_hqx(body, 0xFFFF)) + body

    def section(number, body):
        body += b"\x00" * (len(body) % 2)
        mark = b"SCPECG" if number == 0 else bytes(6)
        return checked(struct.pack("<HI2B", number, 16 + len(body), 20, 20) + mark + body)

    stored = np.array([*leads.values()], "<i2")
    listed = b"".join(
        struct.pack("<IIB", at + 1, at + stored.shape[1], code)
        for code, at in zip(codes or map(lead_code, leads), offsets or repeat(0), strict=False)
    )
    sizes = struct.pack("<H", stored[0].nbytes) * len(leads)
    sections = {
        1: section(1, struct.pack("<BH", 0, 19) + PERSON.encode() + b"\x00\xff\x00\x00"),
        3: section(3, bytes([len(leads), 0 if offsets else 0b10100]) + listed),
        6: section(6, struct.pack("<HHBB", 2500, 4000, 0, 0) + sizes + stored.tobytes()),
    }
    pointers, at = struct.pack("<HII", 0, 136, 7), 7 + 136
    for number in range(1, 12):
        size = len(sections.get(number, b""))
        pointers, at = pointers + struct.pack("<HII", number, size, at * bool(size)), at + size
    body = section(0, pointers) + b"".join(sections.values())
    return checked(struct.pack("<I", 6 + len(body)) + body)


def dicom(groups=((None, TWO),), syntax="1.2.840.10008.1.2.1", padding=None):
    """``groups`` are as in :func:`aecg`. A channel called Aorta is a pressure."""

    def item(**fields):
        found = Dataset()
        found.update(fields)
        return found

    def coded(value, scheme, meaning):
        return [item(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning=meaning)]

    def channel(name):
        if name == "Aorta":
            return item(
                ChannelSourceSequence=coded("128433", "DCM", name),
                ChannelSensitivity=0.1,
                ChannelBaseline=80,
                ChannelSensitivityUnitsSequence=coded("mm[Hg]", "UCUM", "mmHg"),
            )
        return item(
            ChannelSourceSequence=coded(f"5.6.3-9-{lead_code(name)}", "SCPECG", f"Lead {name}"),
            ChannelSensitivity=2.5,
            ChannelSensitivityUnitsSequence=coded("uV", "UCUM", "microvolt"),
        )

    def waveform(onset, leads):
        dtype = ">i2" if syntax == "1.2.840.10008.1.2.2" else "<i2"
        values = np.column_stack([*leads.values()]).astype(dtype)
        found = item(
            NumberOfWaveformChannels=len(leads),
            NumberOfWaveformSamples=len(values),
            SamplingFrequency=FS,
            ChannelDefinitionSequence=[*map(channel, leads)],
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
        )
        found.add_new("WaveformData", "OW", values.tobytes())
        if onset is not None:
            found.MultiplexGroupTimeOffset = 1000 * onset
        if padding is not None:
            found.add_new("WaveformPaddingValue", "OW", np.array(padding, dtype).tobytes())
        return found

    stored = item(
        PatientName=PERSON,
        AcquisitionDateTime="20200302093000",
        WaveformSequence=[waveform(*group) for group in groups],
        SOPInstanceUID="2.25.1",
        SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.2",
    )
    stored.file_meta = FileMetaDataset()
    stored.file_meta.TransferSyntaxUID = syntax
    stored.save_as(file := io.BytesIO(), enforce_file_format=True)
    return file.getvalue()


def acq(marker=b"tilt"):
    """AcqKnowledge 3.7: breathing at half the ECG's rate."""
    graph = bytearray(1944)
    struct.pack_into("<hIih", graph, 0, 0, 38, len(graph), 2)
    struct.pack_into("<d", graph, 16, 1000 / FS)
    slow, heads = np.round(BREATH[::2] * 1000).astype("<i2"), b""
    for number, (name, unit, size, scale, divider) in enumerate(
        [(b"RSP100C", b"Volts", len(slow), 0.001, 2), (b"ECG100C", b"mV", len(COUNTS), 0.0025, 1)]
    ):
        head = bytearray(252)
        struct.pack_into("<ih40s", head, 0, len(head), number, name)
        struct.pack_into("<20siddh", head, 68, unit, size, scale, 0, number)
        struct.pack_into("<h", head, 250, divider)
        heads += head
    samples = np.column_stack([slow, COUNTS[::2], COUNTS[1::2]]).tobytes()
    markers = (
        struct.pack("<2ii4h", 13 + len(marker), 1, 500, 0, 0, 0, len(marker)) + marker + b"\x00"
    )
    return bytes(graph) + heads + struct.pack("<6h", 4, 0, 2, 2, 2, 2) + samples + markers


def write_brainvision(path, binary="INT_16", orientation="MULTIPLEXED"):
    values = np.column_stack([COUNTS[::-1], COUNTS])
    values = values.T if orientation == "VECTORIZED" else values
    if binary:
        values.astype("<i2" if binary == "INT_16" else "<f4").tofile(path.with_suffix(".eeg"))
    else:
        np.savetxt(path.with_suffix(".eeg"), values, header="Cz ECG")
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        "DataFile=renamed.eeg\nMarkerFile=$b.vmrk\nNumberOfChannels=2\nSamplingInterval=4000\n"
        f"DataFormat={'BINARY' if binary else 'ASCII'}\nDataOrientation={orientation}\n"
        f"BinaryFormat={binary}\nSkipLines=1\n"
        "[Channel Infos]\nCh1=Cz,,0.1,µV\nCh2=ECG\\1 left,,2.5\n"
        f"[Coordinates]\nCh1=1,0,0\nCh2=0,0,0\n[Comment]\n{PERSON}\n",
        "cp1252",
    )
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20200302093000250000\nMk2=Stimulus,S  7,501,1,0\n"
    )


def write_one_of_each(folder):
    """A small file for each parser of ours. Returns the files that name a recording."""
    texts = {
        "labchart.txt": labchart() + labchart(45000.5002),
        "biopac.txt": biopac(),
        "withings.csv": withings("2024-01-01 10:00:00"),
        "table.csv": f"Name,{PERSON}\nSample rate,250 Hz\ntime,ecg\n"
        + rows(TIME, ECG, delimiter=","),
        "packets.json": json.dumps(
            {
                "name": PERSON,
                "data": [
                    {"Timestamp": 80 * i, "Samples": part.tolist()}
                    for i, part in enumerate(COUNTS.reshape(-1, 20))
                ],
            }
        ),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    write_brainvision(folder / "vision.vhdr")
    wavfile.write(folder / "sound.wav", FS, COUNTS)
    savemat(folder / "struct.mat", {"ecg": {"data": ECG, "fs": FS}, "name": PERSON})
    edfio.Edf(
        [edfio.EdfSignal(ECG, FS, label="ECG"), edfio.EdfSignal(BREATH[::10], 25, label="Resp")],
        patient=edfio.Patient(name=PERSON.replace(" ", "_")),
        annotations=[edfio.EdfAnnotation(2, 1, "tilt")],
    ).write(folder / "night.edf")
    signal, where = np.column_stack([ECG, ECG]), {"write_dir": str(folder)}
    wfdb.wrsamp(
        "rec", FS, ["mV"] * 2, ["I", "II"], signal, fmt=["212"] * 2, comments=[PERSON], **where
    )
    wfdb.wrann("rec", "atr", np.array([9, 1500]), ["N", "+"], aux_note=["", "(AFIB"], **where)
    for name in ("own.npz", "own.npy", "own.edf"):
        ecgkit.write(folder / name, ecgkit.read(folder / "night.edf"))
    named = "vision.vhdr sound.wav struct.mat night.edf rec.hea own.npz own.npy own.edf"
    return [folder / name for name in [*texts, *named.split()]]


PAIR = np.column_stack([ECG, 0.3 - ECG / 2])


every_format = pytest.mark.parametrize("extension", ["csv", "edf", "hea", "npy", "npz"])


def check(recording, leads, unit, expected, others=()):
    assert (recording.fs, recording.leads) == (pytest.approx(FS, rel=1e-6), leads)
    assert recording.units == [unit] * len(leads)
    assert [other.leads[0] for other in recording.others] == list(others)
    expected = expected if expected.ndim == 2 else np.outer(expected, np.ones(len(leads)))
    assert_allclose(recording.signal, expected, atol=1e-9)
    assert "Secret" not in repr((recording, recording.events))


def timed(recording):
    return [(round(event.onset, 6), event.text) for event in recording.events]


def awkward(fs=250):
    signal = PAIR[:1777] * [1, 1000]
    signal[300:420, 0] = signal[-1, 1] = np.nan
    other = Recording(np.arange(1777) % 90 + 1000, fs, ["Messfühler"], ["mmHg"])
    return Recording(
        signal, fs, ["Brustwand ü, a very long label", "II"], ["mV", "uV"], others=[other]
    )


def assert_same(found, expected):
    assert (found.leads, found.units) == (expected.leads, expected.units)
    assert found.fs == pytest.approx(expected.fs, rel=1e-7)
    spread = np.nanstd(expected.signal, axis=0)
    np.testing.assert_allclose(found.signal / spread, expected.signal / spread, atol=3e-4)
    for pair in zip(found.others, expected.others, strict=True):
        assert_same(*pair)
