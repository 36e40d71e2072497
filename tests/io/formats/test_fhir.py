"""HL7 FHIR observations."""

import json

import numpy as np
import pytest
from file_samples import COUNTS, PERSON, TWO, check

from ecgkit._io import file_types


def component(code, values, **more):
    origin, data = {"value": 10, "unit": "uV"}, " ".join(map(str, values))
    sampled = {"origin": origin, "factor": 2.5, "dimensions": 1, "data": data}
    return {"code": code, "valueSampledData": sampled | (more or {"period": 4})}


def test_an_observation_with_coded_leads(read, tmp_path):
    parts = [
        component({"coding": [{"code": "131329"}]}, TWO["I"]),
        component({"text": "MDC_ECG_ELEC_POTL_V1"}, TWO["V1"], interval=0.004, intervalUnit="s"),
    ]
    text = json.dumps({"resourceType": "Observation", "component": parts})
    check(read("a.json", text), ["I", "V1"], "uV", 10 + 2.5 * np.column_stack([*TWO.values()]))
    assert file_types.is_recording(tmp_path / "a.json")


def test_a_bundle_holds_one_patient(read):
    def bundle(*subjects):
        own = component({"text": f"ECG of {PERSON}"}, ["E", *COUNTS[1:]])
        entries = [
            {"resource": {"resourceType": "Observation", "subject": {"reference": subject}, **own}}
            for subject in subjects
        ]
        return json.dumps({"resourceType": "Bundle", "entry": entries})

    check(read("a.json", bundle("a")), ["ECG"], "uV", np.append(np.nan, 10 + 2.5 * COUNTS[1:]))
    with pytest.raises(ValueError, match="several patients"):
        read("a.json", bundle("a", "b"))
