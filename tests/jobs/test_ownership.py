"""Each output belongs to one input, and nothing else is overwritten."""

import csv
import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgkit
from ecgkit import Recording
from ecgkit._jobs import batch, cleaning, job, journal, planning, workers
from ecgkit._jobs.overwriting import Permission
from ecgkit._jobs.settings import Settings

FAST = Settings(method="bandpass")


@pytest.fixture
def patients(cli, noisy):
    """p1/ecg.npy to p3/ecg.npy, with one size and time. Patient n has n times the amplitude."""
    for number in (1, 2, 3):
        Path(f"p{number}").mkdir()
        np.save(f"p{number}/ecg.npy", number * noisy[:1800])
        os.utime(f"p{number}/ecg.npy", (1e9, 1e9))
    return lambda words: cli(f"denoise {words} --fs 360 --method bandpass")


def listed():
    """Each input's status and output. Every listed output must be that input's own."""
    with Path("out/summary.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in filter(lambda row: row["output"], rows):
        expected = ecgkit.denoise(np.load(row["input"]), 360, method="bandpass")
        np.testing.assert_allclose(np.load(Path("out", row["output"])).ravel(), expected)
    return {Path(row["input"]).parent.name: (row["status"], row["output"]) for row in rows}


def test_namesakes_are_named_after_their_folders(patients):
    patients("p3 p2 -o out")
    code, said, _ = patients("p1 p2 p3 -o out")
    assert code == 0
    assert "done    p1/ecg.npy" in said
    assert listed() == {
        "p1": ("done", "p1/ecg.npy"),
        "p2": ("skipped", "p2/ecg.npy"),
        "p3": ("skipped", "p3/ecg.npy"),
    }


def test_the_reports_of_namesakes_have_different_titles(patients):
    patients("p1 p2 -o out --report reports")
    for name in ("p1", "p2"):
        assert f"<h1>{name}/ecg.npy</h1>" in Path("reports", name, "ecg.html").read_text()


def test_an_input_keeps_its_output_and_no_other_is_credited_with_it(patients):
    patients("p2 -o out")
    code, said, _ = patients("p1 -o out")
    assert code == 1
    assert "out/ecg.npy was made from another input, p2/ecg.npy. To keep both" in said
    assert patients("p1 p2 -o out")[0] == 0
    assert listed() == {"p1": ("done", "p1/ecg.npy"), "p2": ("skipped", "ecg.npy")}


def test_an_input_is_known_by_its_content(patients):
    patients("p1 -o out")
    shutil.copytree("p1", "moved", copy_function=shutil.copy)
    patients("moved -o out")
    assert listed() == {"moved": ("skipped", "ecg.npy")}
    Path("p2/ecg.npy").replace("p1/ecg.npy")
    assert patients("p1 -o out")[0] == 1


def test_an_output_that_was_replaced_is_no_longer_credited(patients):
    patients("p1 -o out")
    patients("p2/ecg.npy -o out/ecg.npy --force")
    patients("p1 -o out")
    assert listed() == {"p1": ("skipped", "")}


names = st.sampled_from(["a", "A", "a_2", "a b", "a_b", "a_edf"])
paths = st.builds(
    lambda root, below, name, end: (Path("/", *root, *below, name + end), Path(*below, name + end)),
    st.lists(names, max_size=2),
    st.lists(names, max_size=1),
    names,
    st.sampled_from([".csv", ".edf", ".csv.gz"]),
)


@given(st.lists(paths, min_size=1, max_size=12).map(dict), st.sampled_from([None, "csv", "hea"]))
def test_outputs_differ_and_do_not_depend_on_the_order(places, extension):
    def outputs(places):
        earlier = dict.fromkeys(places, ())
        jobs = planning.plan(places, earlier, Path("/out"), None, extension, FAST)
        return {each.source: each.output for each in jobs}

    planned = outputs(places)
    assert planned == outputs(dict(reversed(places.items())))
    assert len({str(path).lower() for path in planned.values()}) == len(places)
    assert all(path.is_relative_to("/out") for path in planned.values())


def old_batch(version, outputs, status):
    """Leave what a release with that journal version left."""
    Path("out").mkdir()
    settings = {"fs": 360.0, "leads": [], "method": "bandpass"}
    entries, rows = [], ["input,status,output,detail"]
    for folder, output in outputs.items():
        source = Path(folder, "ecg.npy")
        np.save(Path("out", output), ecgkit.denoise(np.load(source), 360, method="bandpass"))
        origin = ["ecg.npy", [[source.stat().st_size, source.stat().st_mtime_ns]], settings]
        entry = {"format_version": version, "output": output}
        if status == "killed":
            entries.append(entry | {"origin": None, "next": origin, "replaces": None})
        else:
            entries.append(entry | {"origin": origin, "unreliable": [["ECG", 0.25]]})
            rows.append(f"{source},{status},{output},")
    Path("out", journal.NAME).write_text("".join(f"{json.dumps(each)}\n" for each in entries))
    Path("out/summary.csv").write_text("\n".join(rows))


@pytest.mark.parametrize(("version", "status"), [(1, "done"), (2, "skipped"), (2, "killed")])
def test_an_old_journal_resumes_under_its_old_names(patients, version, status):
    os.utime("p3/ecg.npy", (2e9, 2e9))
    old_batch(version, {"p3": "ecg.npy", "p2": "ecg_2.npy"}, status)
    for _ in range(2):
        assert patients("p2 p3 -o out")[0] == 0
        assert listed() == {"p2": ("skipped", "ecg_2.npy"), "p3": ("skipped", "ecg.npy")}
    assert ("ECG 25 %" in Path("out/summary.csv").read_text()) == (status != "killed")


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("status", "expected"), [("done", ("skipped", "ecg.npy")), ("skipped", ("done", "p2/ecg.npy"))]
)
def test_an_old_entry_that_fits_several_inputs_needs_proof(patients, version, status, expected):
    old_batch(version, {"p2": "ecg.npy", "p3": "ecg_2.npy"}, status)
    assert patients("p1 -o out")[0] == 1
    assert patients("p1 p2 p3 -o out")[0] == 0
    assert (listed()["p1"], listed()["p2"]) == (("done", "p1/ecg.npy"), expected)


@pytest.mark.parametrize("mine", ["a.csv", "a.events.csv", "a.html", "summary.csv"])
def test_a_file_under_the_inputs_is_replaced_only_if_a_batch_wrote_it(cli, recording, mine):
    ecgkit.write("rec/a.csv", replace(recording, events=[(1, 0, "Cough")]))
    line = "denoise rec -o rec/day2 --report rec/day2 --method bandpass --force"
    for _ in range(2):
        assert cli(line)[::2] == (0, "")
    for _ in range(2):  # First with the journal, then without.
        Path("rec/day2", mine).write_text("mine")
        assert cli(line)[0] == 1
        assert Path("rec/day2", mine).read_text() == "mine"
        shutil.rmtree("rec/day2")
        Path("rec/day2").mkdir()


def test_raw_recordings_in_an_output_folder_are_cleaned_and_earlier_outputs_are_not(cli, recording):
    for name in ("rec/a.hea", "rec/day2/b.npz"):
        ecgkit.write(name, recording)
    Path("rec/capture.log").touch()
    for output in ("day2", "day2", "again"):
        code, said, _ = cli(f"denoise rec -o rec/{output} --method bandpass")
        with Path("rec", output, "summary.csv").open() as file:
            assert [row["input"] for row in csv.DictReader(file)] == ["rec/a.hea", "rec/day2/b.npz"]
        assert (code, "rec/capture.log" in said) == (0, True)
    assert "rec/day2/a.hea" in said


def test_links_are_followed_once_and_a_dangling_one_is_named(patients):
    Path("p1/p2").symlink_to("../p2")
    Path("p1/up").symlink_to("..")
    Path("p2/back").symlink_to("../p1")
    Path("p1/lost").mkdir()
    Path("p1/lost/night").symlink_to("nowhere")
    Path("p1/lost/loop").symlink_to("loop")
    code, said, _ = patients("p1 -o out")
    assert (code, "link to nothing" in said) == (1, True)
    assert listed() == {
        "p1": ("done", "ecg.npy"),
        "p2": ("done", "p2/ecg.npy"),
        "lost": ("failed", ""),
    }


@pytest.mark.parametrize("output", ["out", "out/ecg.npy"])
def test_a_file_that_appears_during_cleaning_is_kept(patients, monkeypatch, output):
    def clean(*arguments, clean=cleaning.clean):
        Path("out").mkdir(exist_ok=True)
        Path("out/ecg.npy").write_text("mine")
        return clean(*arguments)

    monkeypatch.setattr(cleaning, "clean", clean)
    assert patients(f"p1/ecg.npy -o {output}")[0] == 1
    patients("p1 -o out")
    assert listed() == {"p1": ("skipped", "")}
    assert Path("out/ecg.npy").read_text() == "mine"


def test_of_two_batches_into_one_folder_the_second_waits(patients, monkeypatch):
    def run(folder):
        work = batch.Batch([Path(folder)], Path("out"), None, None, replace(FAST, fs=360), False)
        return batch.run(work, 1, None)[0]

    def clean(*arguments, clean=cleaning.clean):
        second.append(pool.submit(run, "p2"))
        assert waiting.wait(60)
        return clean(*arguments)

    second, waiting = [], threading.Event()
    monkeypatch.setattr(cleaning, "clean", clean)
    monkeypatch.setattr("builtins.print", lambda *_, **__: waiting.set())
    with ThreadPoolExecutor(1) as pool:
        assert run("p1").status == "done"
        assert "another input" in second[0].result().detail
    patients("p1 -o out")
    assert listed() == {"p1": ("skipped", "ecg.npy")}


def test_warnings_stay_with_their_file_on_a_worker_with_threads(tmp_path, noisy, monkeypatch):
    def clean(*arguments, clean=cleaning.clean):
        together.wait(60)
        return clean(*arguments)

    together, tasks = threading.Barrier(4), []
    monkeypatch.setattr(cleaning, "clean", clean)
    for name in "ABCD":
        signal = np.column_stack([noisy, 0 * noisy])[:1800]
        ecgkit.write(tmp_path / f"{name}.npz", Recording(signal, 360, ["II", name]))
        work = job.Job(tmp_path / f"{name}.npz", tmp_path / f"{name}.npy", None, FAST)
        tasks.append(workers.Task(work, Permission(False, []), tmp_path))
    with ThreadPoolExecutor(4) as pool:
        for name, outcome in zip("ABCD", pool.map(workers.attempt, tasks), strict=True):
            assert outcome.detail.count("is flat") == 1
            assert f"Lead {name} is flat" in outcome.detail
