"""Signals and small files in the layouts of real devices, shared by the tests of the readers."""

import base64
import json
import struct

import edfio
import numpy as np
import wfdb
from scipy.io import savemat, wavfile

import ecgkit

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


def muse():
    def waveform(kind, values):
        leads = "".join(
            f"<LeadData><LeadID>{name}</LeadID><LeadAmplitudeUnitsPerBit>2.5"
            "</LeadAmplitudeUnitsPerBit><LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
            f"<LeadSampleCountTotal>{len(values)}</LeadSampleCountTotal><WaveFormData>"
            f"{base64.encodebytes(values.tobytes()).decode()}</WaveFormData></LeadData>"
            for name in ("I", "V1")
        )
        about = f"<WaveformType>{kind}</WaveformType><SampleBase>250</SampleBase>"
        return f"<Waveform>{about}{leads}</Waveform>"

    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
        f"<RestingECG><PatientDemographics><PatientLastName>{PERSON}</PatientLastName>"
        f"</PatientDemographics>{waveform('Median', COUNTS[:300])}{waveform('Rhythm', COUNTS)}"
        "</RestingECG>"
    )


def aecg(step=0.004):
    leads = "".join(
        f'<component><sequence><code code="MDC_ECG_LEAD_{name}"/><value><origin value="0" '
        f'unit="uV"/><scale value="2.5" unit="uV"/><digits>{" ".join(map(str, COUNTS))}</digits>'
        "</value></sequence></component>"
        for name in ("I", "V1")
    )
    return (
        '<AnnotatedECG xmlns="urn:hl7-org:v3"><component><series><component><sequenceSet>'
        '<component><sequence><code code="TIME_RELATIVE"/><value><head value="0" unit="s"/>'
        f'<increment value="{step}" unit="s"/></value></sequence></component>{leads}'
        "</sequenceSet></component></series></component></AnnotatedECG>"
    )


def philips():
    samples = base64.b64encode(COUNTS.tobytes() * 2).decode()
    return (
        '<?xml version="1.0" encoding="UTF-16"?><restingecgdata><documentinfo><documenttype>'
        "PhilipsECG</documenttype><documentversion>1.04</documentversion></documentinfo>"
        "<dataacquisition><signalcharacteristics><samplingrate>250</samplingrate><resolution>2.5"
        "</resolution><numberchannelsallocated>2</numberchannelsallocated></signalcharacteristics>"
        '</dataacquisition><waveforms><parsedwaveforms dataencoding="Base64" numberofleads="2" '
        'leadlabels="I V1" durationperchannel="8000" samplespersecond="250" resolution="2.5" '
        f'bitspersample="16">{samples}</parsedwaveforms></waveforms></restingecgdata>'
    ).encode("utf-16")


def ishne(counts=COUNTS):
    head = bytearray(522)
    head[:8] = b"ISHNE1.0"
    struct.pack_into("<4i", head, 10, 0, len(counts), 522, 522)
    head[28:46] = PERSON.encode()
    struct.pack_into("<9h", head, 138, 2, 3, 2020, 2, 3, 2020, 9, 30, 0)
    struct.pack_into("<3h", head, 156, 2, 5, 11)
    struct.pack_into("<2h", head, 206, 2500, 2500)
    struct.pack_into("<h", head, 272, FS)
    return bytes(head) + np.repeat(counts, 2).tobytes()


def scp():
    from binascii import crc_hqx

    def checked(body):
        return struct.pack("<H", crc_hqx(body, 0xFFFF)) + body

    def section(number, body):
        body += b"\x00" * (len(body) % 2)
        mark = b"SCPECG" if number == 0 else bytes(6)
        return checked(struct.pack("<HI2B", number, 16 + len(body), 20, 20) + mark + body)

    leads = b"".join(struct.pack("<IIB", 1, len(COUNTS), code) for code in (1, 3))
    sizes = struct.pack("<2H", COUNTS.nbytes, COUNTS.nbytes)
    sections = {
        1: section(1, struct.pack("<BH", 0, 19) + PERSON.encode() + b"\x00\xff\x00\x00"),
        3: section(3, bytes([2, 0b10100]) + leads),
        6: section(6, struct.pack("<HHBB", 2500, 4000, 0, 0) + sizes + COUNTS.tobytes() * 2),
    }
    pointers, at = struct.pack("<HII", 0, 136, 7), 7 + 136
    for number in range(1, 12):
        size = len(sections.get(number, b""))
        pointers, at = pointers + struct.pack("<HII", number, size, at * bool(size)), at + size
    body = section(0, pointers) + b"".join(sections.values())
    return checked(struct.pack("<I", 6 + len(body)) + body)


def write_dicom(path, syntax="1.2.840.10008.1.2.1"):
    from pydicom import Dataset, FileMetaDataset

    def item(**fields):
        found = Dataset()
        found.update(fields)
        return found

    def coded(value, scheme, meaning):
        return [item(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning=meaning)]

    channels = [
        item(
            ChannelSourceSequence=coded(f"5.6.3-9-{code}", "SCPECG", f"Lead {name}"),
            ChannelSensitivity=2.5,
            ChannelSensitivityUnitsSequence=coded("uV", "UCUM", "microvolt"),
        )
        for code, name in ((1, "I"), (3, "V1"))
    ]
    waveform = item(
        NumberOfWaveformChannels=2,
        NumberOfWaveformSamples=len(COUNTS),
        SamplingFrequency=FS,
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
    )
    waveform.add_new("WaveformData", "OW", np.repeat(COUNTS, 2).tobytes())
    stored = item(PatientName=PERSON, WaveformSequence=[waveform], SOPInstanceUID="2.25.1")
    stored.SOPClassUID = "1.2.840.10008.5.1.4.1.1.9.1.2"
    stored.file_meta = FileMetaDataset()
    stored.file_meta.TransferSyntaxUID = syntax
    stored.save_as(path, enforce_file_format=True)


def acq():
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
    markers = struct.pack("<2ii4h", 17, 1, 500, 0, 0, 0, 4) + b"tilt\x00"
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
