"""Notebook 10's measures against known truth, and its handling of a reader's folder."""

import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy import stats

import ecgkit
from ecgkit.results import Run

NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "10_your_cohort.ipynb"
CELLS = {c.id: c.source for c in nbformat.read(NOTEBOOK, 4).cells if c.cell_type == "code"}
NOTHING = np.empty((0, 2))
FS = 250
BEATS = np.round(0.6 + np.cumsum([0, *[0.8, 0.84] * 8]), 2)  # RMSSD is 40 ms.


def definitions(**parameters):
    """The notebook's functions. The cells that only define things have no name of their own."""
    names = {}
    for cell, source in CELLS.items():
        if cell in ("parameters", "methods") or cell.startswith("cell-"):
            exec(source, names)
    names.update(parameters)
    return names


def executed(methods=None, **parameters):
    names = {}
    for cell, source in CELLS.items():
        exec(source, names)
        if cell == "parameters":
            names.update(parameters)
        elif cell == "methods" and methods:
            names["METHODS"] = {key: names["METHODS"][key] for key in ("Raw", names["FOCUS"])}
            names["METHODS"] |= methods
    return names


def conclusions(output):
    headline = json.loads((output / "headline.json").read_bytes())["found"]
    return headline + (output / "what_we_found.md").read_text("utf-8")


def heart(fs=FS, st=0.1):
    """15 s, with a QRS of 80 ms, a QT of 400 ms, and a flat ST segment at ``st`` mV."""
    knots = [-0.04, -0.03, 0, 0.028, 0.04, 0.14, 0.26, 0.36, 0.39]
    levels = [0, -0.1, 1.2, -0.2, st, st, 0.4, -0.02, 0]
    time = np.arange(15 * fs) / fs
    return sum(np.interp(time - beat, knots, levels) for beat in BEATS)


def wave_events(suffix=""):
    marks = {-0.04: "(", 0: "N", 0.04: ")", 0.26: "t", 0.36: ")"}
    return [(beat + at, 0, text + suffix) for beat in BEATS for at, text in marks.items()]


def save(path, signal, fs=FS, unit="mV", events=()):
    path.parent.mkdir(parents=True, exist_ok=True)
    ecgkit.write(path, ecgkit.Recording(signal, fs, ["II"], [unit], events=events))


def scored(folder, signal, methods):
    """One labelled recording's facts, and its scores by measure and method."""
    save(folder / "a.npz", signal, events=wave_events())
    names = definitions(folder=folder)
    measured = names["measure"]("a.npz", {"Raw": names["METHODS"]["Raw"]} | methods)
    table = pd.DataFrame(names["score"](measured)).query("against == 'labels' and time == 'all'")
    return measured.facts, table.set_index(["measure", "method"]).sort_index()


@pytest.fixture(scope="module")
def nb():
    return definitions()


def test_it_is_committed_without_a_folder(nb):
    assert nb["folder"] is None


def test_heart_rate_and_rmssd_never_bridge_excluded_time(nb):
    holed = np.delete(BEATS, [6, 7])
    rate, rmssd, count, _ = nb["rhythm"](holed, np.array([[BEATS[6], BEATS[7]]]), 1)
    kept = np.delete(np.diff(BEATS), [5, 6, 7])
    assert (rate[0], rmssd[0], count[0]) == pytest.approx((60 / kept.mean(), 40, 11))
    assert nb["rhythm"](holed, NOTHING, 1)[1][0] > 500

    steps = np.cumsum([0, 1, 1, 1, 0.7, 0.5, 0.5, 0.5])  # Steady on each side of the hole.
    assert nb["rhythm"](steps, np.array([[3.2, 3.3]]), 1)[1][0] == pytest.approx(0, abs=1e-6)


def test_overlapping_spans_exclude_what_they_touch(nb):
    rng = np.random.default_rng(0)
    excluded, asked = (np.cumsum(rng.random((n, 2)) * [100, 4], axis=1) for n in (30, 300))
    touched = (asked[:, :1] <= excluded[:, 1]) & (asked[:, 1:] >= excluded[:, 0])
    assert (nb["is_clear"](excluded, *asked.T) == ~touched.any(axis=1)).all()


def reference(nb, events):
    marks = nb["annotations"](ecgkit.Recording(np.zeros(9), FS, events=events).events)
    return nb["from_labels"](marks, heart(), FS)


def test_missed_and_false_beats_count_only_where_there_are_labels(nb):
    labels = reference(nb, [(at, 0, "N") for at in [*range(1, 11), *range(41, 51)]])
    # Beat 3 is missed, 5 is found twice, 7 is found too late, and 25 is in unlabelled time.
    found = pd.DataFrame({"time": [1, 2.1, 4, 5, 5.1, 6, 7.2, 8, 9, 10, 25, *range(41, 51), 70]})
    ((_, cases),) = nb["peak_cases"](found, labels, NOTHING)
    assert nb["summary"](cases, cases, 100)["error"] == pytest.approx(100 * 4 / 20)


def test_rmssd_against_labels_is_that_of_normal_beats(nb):
    times = BEATS.copy()
    times[8] -= 0.3
    labels = reference(nb, [(at, 0, "V" if at == times[8] else "N") for at in times])
    cases = dict(nb["rhythm_cases"](pd.DataFrame({"time": times}), labels, NOTHING))["RMSSD"]
    assert [*cases.truth, *cases.value] == pytest.approx([40, 40])


def test_sleep_stages_and_automatic_marks_are_no_labels(nb):
    labels = reference(nb, [(30 * n, 30, "R") for n in range(9)] + wave_events(" [pu0]"))
    assert len(labels.beats) == len(labels.waves) == 0


@pytest.mark.parametrize(
    ("events", "waves"),
    [
        ([event for n, event in enumerate(wave_events()) if n // 5 % 3 == 0], 6),
        ([(at, 0, "A") for at in (2, 6, 10, 14)], 0),
        ([(at + 0.4, 0, text) for at, _, text in wave_events()], 0),
    ],
    ids=["some beats", "task markers", "another clock"],
)
def test_labels_that_do_not_fit_the_beats_are_set_aside(nb, events, waves):
    labels, notes = nb["credible"](reference(nb, events), [BEATS], NOTHING)
    assert (len(labels.beats), len(labels.waves), bool(notes)) == (0, waves, True)


def test_labels_stay_if_only_the_raw_signal_contradicts_them(nb):
    labels, notes = nb["credible"](reference(nb, wave_events()), [BEATS[::4], BEATS], NOTHING)
    assert (len(labels.beats), len(labels.waves), notes) == (17, 17, [])


def test_a_change_from_the_raw_signal_is_neither_capped_nor_penalised(nb):
    cases = nb["cases_where"]([True] * 3, np.arange(3), np.array([550, 250, np.nan]), 400)
    moved = nb["summary"](cases, cases, None)
    assert (moved["error"], moved["bias"], moved["failed"]) == pytest.approx((150, 0, 100 / 3))


def test_each_recording_is_listed_once(nb, tmp_path):
    for name in ("ecgs/a.hea", "ecgs/a.edf", "elsewhere/b.csv"):
        save(tmp_path / name, heart(), events=wave_events())
    for link in ("linked", "linked again"):
        (tmp_path / "ecgs" / link).symlink_to(tmp_path / "elsewhere")
    found = nb["recording_files"](tmp_path / "ecgs")
    assert found == [tmp_path / "ecgs" / name for name in ("a.edf", "a.hea", "linked/b.csv")]


def test_a_wave_that_is_not_found_counts_as_the_limit(nb):
    labels = reference(nb, wave_events())
    found = labels.waves.assign(t_end=labels.waves.t_end + 0.01).drop(index=3)
    found.loc[5, "t_end"] = np.nan
    cases = dict(nb["wave_cases"](found.reset_index(), labels.waves.st, labels, NOTHING))
    qt, count = nb["summary"](cases["QT interval"], cases["QT interval"], 100), len(BEATS)
    assert cases["QT interval"].truth == pytest.approx(400)
    assert cases["QRS duration"].truth == pytest.approx(80)
    assert cases["ST level"].truth == pytest.approx(100)
    assert qt["error"] == pytest.approx((10 * (count - 2) + 2 * 100) / count)
    assert (qt["bias"], qt["failed"]) == pytest.approx((10, 100 * 2 / count))


def test_the_st_truth_favours_neither_doing_nothing_nor_flattening(tmp_path):
    noisy = heart() + np.random.default_rng(0).normal(0, 0.04, 15 * FS)
    methods = {"perfect": lambda *_: heart(), "flattens": lambda *_: heart(st=0)}
    st = scored(tmp_path, noisy, methods)[1].loc["ST level"]
    assert st.error["perfect"] < 0.6 * st.error["Raw"]
    assert st.bias["flattens"] == pytest.approx(-100, abs=15)


def test_a_delay_is_undone_and_a_failure_is_counted(tmp_path):
    def raises(signal, fs):
        signal[:] = 0  # This must not reach the methods after it.
        raise RuntimeError("no licence")

    failing = {
        "raises": raises,
        "short": lambda signal, fs: signal[:-1],
        "holed": lambda signal, fs: np.where(signal > 1, np.nan, signal),
        "far too late": lambda signal, fs: np.pad(signal, (3 * FS, 0))[: len(signal)],
    }
    methods = failing | {"late": lambda signal, fs: pd.Series(signal).shift(FS // 5)}
    facts, table = scored(tmp_path, heart(), methods | {"flat": lambda signal, fs: 0 * signal})
    errors = table.error.unstack()
    assert (table.cases.unstack().nunique(axis=1) == 1).all()
    assert errors["late"].tolist() == pytest.approx(errors["Raw"].tolist())
    assert "late: a delay of 200 ms" in facts["notes"]
    assert errors["Raw"][["R-peak errors", "Heart rate", "RMSSD"]].max() < 1e-6
    assert errors["Raw"][["QT interval", "QRS duration"]].max() < 25
    assert errors["flat"]["R-peak errors"] == 100
    for name in failing:
        assert errors[name].tolist() == [20, 100, 100, 100, 100, 200]
        assert f"{name}: " in facts["failures"]
    assert "no licence" in facts["failures"]


def test_removing_a_huge_artefact_is_not_taken_for_a_delay(nb):
    raw = heart()
    raw[1000:1010] += 80
    assert nb["delay_of"](heart(), raw, FS) == 0


@pytest.mark.parametrize("filler", [np.nan, 2.0])
def test_a_gap_or_a_flatline_is_no_error(tmp_path, filler):
    signal = heart()
    signal[6 * FS : 8 * FS] = filler
    methods = {"filter": ecgkit.filters.butterworth, "network": ecgkit.denoise}
    facts, table = scored(tmp_path, signal, methods)
    assert facts["failures"] == ""
    assert facts["all %"] == pytest.approx(100 * 10 / 15, abs=2)
    outside = ((BEATS > 1) & (BEATS < 5.5)) | ((BEATS > 8.5) & (BEATS < 14))
    assert (table.cases["R-peak errors"] == outside.sum()).all()
    assert table.error["R-peak errors"].max() == 0
    assert table.error["RMSSD"].max() < 3


def test_a_long_gap_does_not_blind_the_detector(nb):
    signal = np.concatenate([heart(), np.full(200 * FS, np.nan), heart() + 1])
    filtered = ecgkit.filters.butterworth(nb["bridged"](signal), FS)
    found = nb["find_beats"](filtered, FS, np.isnan(signal))
    assert found.time.tolist() == pytest.approx([*BEATS, *BEATS + 215], abs=0.005)


def test_good_and_usable_time_follow_the_rating(nb):
    signal = ecgkit.synthesize(30, FS, noise=0.003, seed=0)
    signal[4 * FS : 8 * FS] = 0
    signal[18 * FS : 22 * FS] += np.random.default_rng(0).normal(0, 0.12, 4 * FS)
    _, quality = ecgkit.denoise(signal, FS, return_quality=True)
    excluded, at = nb["excluded_time"](np.isnan(signal), quality, FS), np.array([5, 11, 21])
    kept = {time: nb["is_clear"](spans, at, at).tolist() for time, spans in excluded.items()}
    assert kept == {"all": [1, 1, 1], "usable": [0, 1, 1], "good": [0, 1, 0]}


def test_intervals_are_paired_over_patients_and_need_five(nb):
    rows = [("a", "Raw", 1, 9), ("a", "Raw", 3, 1), ("a", "mine", 1, 1), ("a", "mine", 3, 1)]
    for patient, (raw, mine) in {"b": (10, 9), "c": (20, 17), "d": (5, 4), "e": (40, 38)}.items():
        rows += [(patient, "Raw", 50, raw), (patient, "mine", 50, mine)]
    scores = pd.DataFrame(rows, columns=["patient", "method", "cases", "error"])
    scores = scores.assign(against="labels", time="all", measure="RMSSD", bias=0, failed=0)
    errors = nb["by_patient"](scores).error.unstack("method")
    row = nb["paired"](errors, "mine", "Raw", 1)
    expected = stats.ttest_1samp([-2, -1, -3, -1, -2], 0).confidence_interval()
    assert (row["low"], row["high"]) == pytest.approx(tuple(expected))
    assert (row["patients"], row["better"], row["verdict"]) == (5, 5, "lower")
    assert nb["paired"](errors, "mine", "Raw", 2)["verdict"] == "negligible"
    assert nb["paired"](errors[:4], "mine", "Raw", 1)["verdict"] == "too few patients"


@pytest.fixture
def no_figure_files(monkeypatch):
    monkeypatch.setattr(Run, "figure", lambda *_: plt.close("all"))
    with plt.rc_context(), pd.option_context("display.max_rows", 60):
        yield


@pytest.mark.usefixtures("no_figure_files")
def test_a_folder_of_mixed_formats(tmp_path):
    folder, beats = tmp_path / "ecgs", [(at, 0, "N") for at in BEATS]
    save(folder / "ann/day1.edf", 1000 * heart(500), 500, "uV", beats + wave_events(" [q1c]"))
    save(folder / "ann/day2.csv", heart() / 1000, unit="V", events=wave_events())
    save(folder / "007.hea", heart())
    for extension, events in {"atr": beats, "q1c": wave_events(), "pu0": beats[::2]}.items():
        times, _, symbols = zip(*events, strict=True)
        samples = np.round(np.array(times) * FS).astype(int)
        wfdb.wrann("007", "new", samples, list(symbols), write_dir=str(folder))
        (folder / "007.new").rename(folder / f"007.{extension}")
    np.save(folder / "counts.npy", np.round(200 * heart(128)) + 2048)
    save(folder / "brief.csv", heart()[: 2 * FS])
    (folder / "damaged.edf").write_bytes(b"0       nothing")
    (folder / ".DS_Store").write_bytes(b"\0")

    halves = {"halves": lambda signal, fs: signal / 2}
    names = executed(halves, folder=str(folder), default_fs=128, output=tmp_path / "out")
    recordings, scores = names["recordings"], names["scores"].query("time == 'all'")
    is_read = recordings["left out"] == ""
    assert [*recordings.index[~is_read]] == ["brief.csv", "damaged.edf"]
    assert recordings.loc[is_read, ["patient", "fs", "beat labels", "wave labels"]].T.to_dict(
        "list"
    ) == {
        "007.hea": ["007", 250, 17, 17],
        "ann/day1.edf": ["ann", 500, 17, 17],
        "ann/day2.csv": ["ann", 250, 17, 17],
        "counts.npy": ["counts", 128, 0, 0],
    }
    st = scores.query("measure == 'ST level' and method == 'halves'")
    assert set(st.record) == {"007.hea", "ann/day1.edf", "ann/day2.csv"}
    assert st.query("against == 'labels'").bias.tolist() == pytest.approx([-50] * 3, abs=1)
    assert set(names["worse"].query("method == 'halves'").measure) == {"ST level"}
    assert scores.query("measure == 'R-peak errors'").error.max() == 0
    assert set(names["effects"].patients) == {2}
    found = conclusions(tmp_path / "out")
    assert re.search("(?s)4 recordings of 3 patients.*too few patients.*2 files could not", found)


@pytest.mark.usefixtures("no_figure_files")
def test_without_labels_it_names_the_recording_that_moved_most(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.15, 15 * FS)
    quiet = ecgkit.synthesize(15, FS, noise=0.003, respiration=0, seed=0)
    save(tmp_path / "ecgs/quiet.npz", quiet)
    save(tmp_path / "ecgs/noisy.npz", quiet + noise)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/effects.csv").write_text("of an earlier cohort")
    broken = {"broken": lambda signal, fs: None}
    names = executed(broken, folder=tmp_path / "ecgs", output=tmp_path / "out")
    assert names["effects"].empty
    assert "broken" not in set(names["moves"].method)
    assert not (tmp_path / "out/effects.csv").exists()
    assert names["places"].set_index("measure").record["ST level"] == "noisy.npz"
    found = conclusions(tmp_path / "out")
    assert re.search("(?s)no labels.*broken failed on 2", found)


def test_a_folder_is_never_written_to_the_stored_results(tmp_path):
    with pytest.raises(ValueError, match="Git tracks results/paper"):
        executed(folder=tmp_path, output=tmp_path / "results/paper/10_your_cohort.unfinished")
    assert not [*tmp_path.iterdir()]
