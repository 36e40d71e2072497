"""HL7 FHIR observations."""

import json

import numpy as np
import pytest
from file_samples import COUNTS, PERSON, TWO, check

from ecgkit import EcgkitWarning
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


LEAD_I = {"coding": [{"code": "131329"}]}


def observation(values, **fields):
    return {"resourceType": "Observation", **component(LEAD_I, values), **fields}


def bundle_of(resources, **fields):
    entries = [{"resource": resource} for resource in resources]
    return json.dumps({"resourceType": "Bundle", "entry": entries, **fields})


def test_components_with_one_code_continue_one_lead(read):
    parts = [
        component({"text": name}, own[half : half + 1000])
        for half in (0, 1000)
        for name, own in TWO.items()
    ]
    text = json.dumps({"resourceType": "Observation", "component": parts})
    check(read("a.json", text), ["I", "V1"], "uV", 10 + 2.5 * np.column_stack([*TWO.values()]))


@pytest.mark.parametrize(
    "timed",
    [
        lambda second: {"effectiveDateTime": f"2024-01-01T10:00:0{second}Z"},
        lambda second: {"effectiveInstant": f"2024-01-01T10:00:0{second}.{7 * second + 100}Z"},
        lambda s: {"effectivePeriod": {"start": f"2024-01-01T1{s % 2}:00:0{s}+0{s % 2}:00"}},
    ],
)
def test_observations_follow_each_other_with_a_gap_only_where_one_is_missing(read, timed):
    sent = [observation(part, **timed(n)) for n, part in enumerate(COUNTS.reshape(8, 250))]
    whole = read("a.json", bundle_of([*sent[::-1], sent[0]]))
    check(whole, ["I"], "uV", 10 + 2.5 * COUNTS)
    assert not whole.events
    broken = read("a.json", bundle_of(sent[:3] + sent[4:])).signal[:, 0]
    assert np.isnan(broken).sum() == pytest.approx(250, abs=4)
    assert np.isnan(broken[750:1000]).all()


def test_a_withdrawn_observation_is_left_out_and_a_rival_one_is_refused(read):
    final, time = observation(COUNTS), {"effectiveDateTime": "2024-01-01T10:00:00Z"}
    withdrawn = observation(-COUNTS, status="entered-in-error", **time)
    check(read("a.json", bundle_of([withdrawn, final | time])), ["I"], "uV", 10 + 2.5 * COUNTS)
    with pytest.raises(ValueError, match="withdrawn"):
        read("a.json", json.dumps(withdrawn))
    with pytest.raises(ValueError, match="twice"):
        read("a.json", bundle_of([withdrawn | {"status": "final"}, final | time]))


def test_one_page_of_a_bundle_is_reported(read):
    with pytest.warns(EcgkitWarning, match="one page"):
        read("a.json", bundle_of([observation(COUNTS)], link=[{"relation": "next", "url": "2"}]))


def test_r5_offsets_give_the_rate_the_gaps_and_each_leads_onset(read):
    def lead(name, kept):
        offsets = " ".join(map(str, (2 + kept / 250).round(3)))
        return component({"text": name}, TWO[name][kept], offsets=offsets, intervalUnit="s")

    kept = {"I": np.r_[:500, 600:2000], "V1": np.r_[50:2000]}
    stored = {"resourceType": "Observation", "effectiveDateTime": "2024-01-01T10:00:00Z"}
    recording = read(
        "a.json", json.dumps(stored | {"component": [*map(lead, kept, kept.values())]})
    )
    expected = 10 + 2.5 * np.column_stack([*TWO.values()])
    expected[500:600, 0] = expected[:50, 1] = np.nan
    check(recording, ["I", "V1"], "uV", expected)
    assert recording.start.second == 2


def test_data_may_be_absent(read):
    absent = observation([])
    del absent["valueSampledData"]["data"]
    check(read("a.json", bundle_of([absent, observation(COUNTS)])), ["I"], "uV", 10 + 2.5 * COUNTS)
    with pytest.raises(ValueError, match="no observation with samples"):
        read("a.json", json.dumps(absent))
    parts = [component(LEAD_I, COUNTS), absent, component(LEAD_I, COUNTS)]
    with pytest.warns(EcgkitWarning, match="no samples"):
        recording = read("a.json", json.dumps({"resourceType": "Observation", "component": parts}))
    check(recording, ["I"], "uV", 10 + 2.5 * np.r_[COUNTS, np.full(1250, np.nan), COUNTS])


@pytest.mark.parametrize("position", [0, 1])
def test_an_absent_part_lasts_as_long_as_in_the_lead_beside_it(read, position):
    parts = [
        component({"coding": [{"code": code}], "text": f"part {n}"}, own[500 * n :][:500])
        for code, own in zip(("131329", "131331"), TWO.values(), strict=True)
        for n in range(4)
    ]
    parts[position] = {"code": parts[position]["code"], "dataAbsentReason": {"text": "error"}}
    expected = 10 + 2.5 * np.column_stack([*TWO.values()])
    expected[500 * position :][:500, 0] = np.nan
    text = json.dumps({"resourceType": "Observation", "component": parts})
    check(read("a.json", text), ["I", "V1"], "uV", expected)


@pytest.mark.parametrize("length", [400, 600], ids=["short pauses", "overlaps"])
def test_observations_stay_at_their_stamps(read, length):
    sent = [
        observation(COUNTS[500 * n :][:length], effectiveDateTime=f"2024-01-01T10:00:0{2 * n}Z")
        for n in range(4)
    ]
    expected = np.where(np.arange(2000) % 500 < length, 10 + 2.5 * COUNTS, np.nan)
    check(read("a.json", bundle_of(sent)), ["I"], "uV", expected[: 1500 + length])


def test_an_earlier_version_of_a_withdrawn_observation_is_withdrawn_too(read):
    history = [observation(COUNTS, id="a", status=each) for each in ("entered-in-error", "final")]
    with pytest.raises(ValueError, match="withdrawn"):
        read("a.json", bundle_of(history))
