"""JSON in the layouts of libraries and devices."""

import json

import numpy as np
import pandas as pd
import pytest
from file_samples import BREATH, ECG, FS, PERSON, TIME, check

from ecgkit import EcgkitWarning

FRAME = pd.DataFrame({"time": TIME, "ecg": ECG, "resp": BREATH})


PACKETS = [
    {"ecg": {"Samples": part.tolist(), "Timestamp": 5000 + 64 * i}}
    for i, part in enumerate(ECG.reshape(-1, 16))
]


JSONS = {  # The text, and the lead's name, its unit and the other channels.
    **{o: (FRAME.to_json(orient=o), "ecg", "", ["resp"]) for o in ("records", "columns", "split")},
    "lines": (FRAME.to_json(orient="records", lines=True), "ecg", "", ["resp"]),
    "movesense": (
        json.dumps({"data": [*PACKETS, {"acc": {"Timestamp": 9, "x": 1}}]}),
        "ecg",
        "",
        [],
    ),
    "named channels": (
        json.dumps(
            {
                "patient": {"name": PERSON},
                "channels": [
                    {
                        "name": "Resp",
                        "unit": "V",
                        "sampleRate": 25,
                        "values": BREATH[::10].tolist(),
                    },
                    {"name": "II", "unit": "mV", "sampleRate": 250, "values": ECG.tolist()},
                ],
            },
            indent=1,
        ),
        "II",
        "mV",
        ["Resp"],
    ),
    "a person's name": (
        json.dumps({"name": f"ECG of {PERSON}", "frequency": "250 Hz", "signal": ECG.tolist()}),
        "ECG",
        "",
        [],
    ),
    "pairs": (json.dumps(np.column_stack([TIME, ECG]).tolist(), indent=1), "ECG", "", []),
}


@pytest.mark.parametrize("extension", ["json", "txt"])
@pytest.mark.parametrize("layout", JSONS)
def test_json(read, layout, extension):
    text, lead, unit, others = JSONS[layout]
    check(read(f"a.{extension}", text), [lead], unit, ECG, others)


@pytest.mark.parametrize(
    "packet",
    [
        lambda stamp, part: {"ecg": {"header": {"Timestamp": stamp}, "Samples": part}},
        lambda stamp, part: {"timestamp": stamp, "ecg": {"samples": part}},
        lambda stamp, part: {"meta": {"clock": {"time_ms": stamp}}, "ecg": part},
    ],
)
def test_lost_and_repeated_packets_wherever_the_stamp_is_nested(read, packet):
    parts = ECG.reshape(-1, 16).tolist()
    sent = [packet(5000 + 64 * i, parts[i]) for i in [*range(40), 39, *range(43, len(parts))]]
    with pytest.warns(EcgkitWarning, match=r"out 16 of.*repeat"):
        recording = read("a.json", json.dumps({"data": sent}))
    lost = np.isin(np.arange(len(ECG)) // 16, [40, 41, 42])
    check(recording, ["ecg"], "", np.where(lost, np.nan, ECG))


def test_the_filtered_copy_is_kept_but_is_no_lead(read):
    copies = {
        name: {"frequency": FS, "mainsFrequency": 60, "samples": {"leadI": values.tolist()}}
        for name, values in (("enhanced", ECG / 2), ("raw", ECG))
    }
    check(read("a.json", json.dumps({"data": copies})), ["leadI"], "", ECG, ["leadI enhanced"])
