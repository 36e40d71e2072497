"""Setting and measuring the limits of the signal quality levels."""

import json

import numpy as np
import pandas as pd
import pytest

from ecgkit._denoise import assessment
from ecgkit._denoise.quality import Cause, Level
from ecgkit.datasets import StandIns
from recipes.denoiser import quality_limits


def table(label, errors, cause=Cause.NOISE):
    level = Level.CARE if cause == Cause.NOISE else Level.UNUSABLE
    columns = {"label": label, "error": errors, "cause": cause, "level": level, "seconds": 2.0}
    return pd.DataFrame(columns)


def test_the_limits_were_set_for_the_shipped_network():
    stored = json.loads(assessment.LIMITS_FILE.read_text())
    assert stored["network"] == quality_limits.network_digest(), "make train ARGS=--quality-only"


def test_the_limits_are_quantiles_in_which_other_faults_count_as_marked():
    errors = np.arange(1, 101) / 1000
    parts = table("N", errors[:98]), table("N", [0, 0], Cause.CLIPPED), table("~", 2 * errors)
    limits = quality_limits.fit(pd.concat(parts, ignore_index=True))
    assert (limits.good, limits.usable) == (0.02, 0.095)
    hopeless = [table("N", errors, Cause.NO_HEARTBEAT), table("~", errors)]
    with pytest.raises(ValueError, match="whatever the limit"):
        quality_limits.fit(pd.concat(hopeless, ignore_index=True))


def test_time_is_counted_by_seconds_and_the_auc_by_records():
    rows = [
        ("a", "N", 0.01, 3, Level.GOOD),
        ("a", "N", 0.01, 1, Level.UNUSABLE),
        ("b", "O", 0.3, 2, Level.CARE),
        ("c", "~", 0.2, 2, Level.UNUSABLE),
        ("d", "~", 0.4, 2, Level.UNUSABLE),
    ]
    found = pd.DataFrame(rows, columns=["record", "label", "record_error", "seconds", "level"])
    assert quality_limits.time_at_levels(found).loc["normal"].tolist() == [1, 75, 0, 25]
    assert quality_limits.noisy_auc(found)[0] == 0.75


def test_segments_cover_the_chosen_records_only():
    data = StandIns()
    found = quality_limits.segments(data, "train", "N")
    labels = data.rhythms()[data.records("challenge-2017", "train")]
    assert set(found.record) == set(labels.index[labels == "N"])
    first = data.load("challenge-2017", found.record[0])
    assert found.groupby("record").seconds.sum()[found.record[0]] == len(first.signal) / first.fs
