import csv
import gzip
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import onnx
import psutil
import pytest

import ecgkit
from ecgkit import Recording
from ecgkit._denoise import network
from ecgkit._jobs import job, journal, workers
from ecgkit._jobs.overwriting import Permission
from ecgkit._jobs.settings import Settings

COMMAND = [sys.executable, "-m", "ecgkit", "denoise"]


def rows(folder="out"):
    with Path(folder, "summary.csv").open() as file:
        return {Path(row["input"]).name: row for row in csv.DictReader(file)}


def statuses(folder="out"):
    return {name: row["status"] for name, row in rows(folder).items()}


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_the_summary_gives_the_quality_of_skipped_files_too(cli, recording):
    recording.signal[: 6 * 360, 1] = np.nan
    ecgkit.write("in/a.npz", recording)
    _, quality = ecgkit.denoise(recording.signal, 360, return_quality=True)
    for status in ("done", "skipped"):
        cli("denoise in -o out --method bandpass")
        row = rows()["a.npz"]
        assert row["status"] == status
        assert (row["unreliable_percent"], row["unreliable_by_lead"]) == ("20", "II 0 %, V5 20 %")
        assert float(row["error"]) == pytest.approx(quality.error.max(), 1e-3)
        assert float(row["good_percent"]) + float(row["care_percent"]) == pytest.approx(90)
        assert row["unusable_percent"] == "10"


def test_sidecar_and_settings_files_are_not_cleaned_as_recordings(cli, recording):
    for name in ("a.csv", "b.hea"):
        ecgkit.write(f"in/{name}", recording)
    for name in ("a.csv.gz", "c.csv.gz"):
        Path("in", name).write_bytes(gzip.compress(Path("in/a.csv").read_bytes()))
    Path("in/settings.json").write_text('{"gain": 2}')
    assert cli("denoise in -o out --method bandpass")[0] == 0
    assert {name: row["output"] for name, row in rows().items()} == {
        "a.csv": "a.csv",
        "a.csv.gz": "a_gz.csv",
        "b.hea": "b.hea",
        "c.csv.gz": "c.csv",
    }


def test_a_version_1_journal_resumes(cli, recording):
    ecgkit.write("in/a.hea", recording)
    ecgkit.write("out/a.hea", recording)
    Path("in/a.atr").write_bytes(b"\x10\x04\x00\x00")  # That release did not look at annotations.
    stamps = [
        [(s := Path(f).stat()).st_size, s.st_mtime_ns] for f in ("in/a.hea", *["in/a.dat"] * 3)
    ]
    origin = ["a.hea", stamps, {"fs": None, "leads": [], "method": "unet"}]
    line = json.dumps({"format_version": 1, "output": "a.hea", "origin": origin})
    Path("out/.ecgkit-batch.jsonl").write_text(f'{line}\n{{"format_version": 1, "outp')
    assert cli("denoise in -o out")[0] == 0
    assert rows()["a.hea"]["detail"] == "Already done"
    assert cli("denoise in -o out --keep-start")[0] == 1
    Path("in/a.dat").write_bytes(Path("in/a.dat").read_bytes()[::-1])
    assert cli("denoise in -o out")[0] == 1
    assert cli("denoise in -o out --force --method bandpass")[0] == 0
    cli("denoise in -o out --method bandpass")
    assert rows()["a.hea"]["detail"] == "Already done"


def test_a_model_is_identified_by_its_content_not_its_name(cli, noisy):
    ecgkit.write("in/a.npz", Recording(noisy, 360))
    for name in ("mine.onnx", "copy.onnx"):
        shutil.copy(network.ONNX_FILE, name)
    assert cli("denoise in -o out --model mine.onnx")[0] == 0
    assert cli("denoise in -o out --model copy.onnx")[0] == 0
    assert statuses() == {"a.npz": "skipped"}

    model = onnx.load("mine.onnx")
    weights = max(model.graph.initializer, key=lambda tensor: np.prod(tensor.dims))
    weights.CopyFrom(
        onnx.numpy_helper.from_array(-onnx.numpy_helper.to_array(weights), weights.name)
    )
    onnx.save(model, "mine.onnx")
    assert cli("denoise in -o out --model mine.onnx")[0] == 1
    assert cli("denoise in -o out --model mine.onnx --force")[0] == 0
    result = ecgkit.read("out/a.npz").signal[:, 0]
    np.testing.assert_array_equal(result, ecgkit.denoise(noisy, 360, model="mine.onnx"))
    assert not np.array_equal(result, ecgkit.denoise(noisy, 360))


def test_an_output_written_just_before_a_kill_is_recognised(cli, recording, monkeypatch):
    def killed(*_):
        raise KeyboardInterrupt

    for name in "ab":
        ecgkit.write(f"in/{name}.npz", recording)
    cli("denoise in -o out --method wavelet")
    with monkeypatch.context() as patch:
        patch.setattr(journal.Journal, "done", killed)
        assert cli("denoise in -o out --method bandpass --force")[0] == 130
    cli("denoise in -o out --method bandpass")
    assert statuses() == {"a.npz": "skipped", "b.npz": "failed"}
    cli("denoise in -o out --method wavelet")
    assert statuses() == {"a.npz": "failed", "b.npz": "skipped"}


def task_in(folder, recording):
    ecgkit.write(folder / "in.npz", recording)
    work = job.Job(folder / "in.npz", folder / "a.hea", None, Settings(method="bandpass"))
    return workers.Task(work, Permission(False, []), folder / "scratch")


def test_a_worker_whose_batch_has_ended_writes_nothing(tmp_path, recording):
    assert "batch has ended" in workers.attempt(task_in(tmp_path, recording)).detail
    assert [file.name for file in tmp_path.iterdir()] == ["in.npz"]


def test_a_retried_task_replaces_its_own_files_and_no_others(tmp_path, recording):
    task = task_in(tmp_path, recording)
    task.scratch.mkdir()
    task.job.output.write_text("mine")
    assert workers.attempt(task).status == "failed"
    task.job.output.unlink()
    assert [workers.attempt(task).status for _ in range(2)] == ["done", "done"]


@pytest.mark.slow
def test_kill_9_stops_the_workers_and_a_rerun_removes_the_drafts(cli, noisy):
    for index in range(30):
        ecgkit.write(f"in/{index}.npz", Recording(np.tile(noisy, 8), 360))
    options = "in -o out --format csv --method"
    with subprocess.Popen([*COMMAND, *options.split(), "bandpass", "--jobs", "2"]) as batch:
        wait_for(lambda: list(Path("out").glob("*.csv")))
        children = psutil.Process(batch.pid).children()
        workers = [child for child in children if "LokyProcess" in " ".join(child.cmdline())]
        batch.kill()

    def ended(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(workers) == 2
    wait_for(lambda: all(map(ended, workers)))
    made = {f"{file.stem}.npz" for file in Path("out").glob("*.csv")}
    assert len(made) < 30
    for file in sorted({file.name for file in Path("in").iterdir()} - made)[1:]:
        Path("in", file).unlink()
    cli(f"denoise {options} wavelet")
    assert {name for name, status in statuses().items() if status != "done"} == made
    assert "skipped" not in statuses().values()
    assert {file.stem for file in Path("out").glob(".*")} == {Path(journal.NAME).stem}


def test_a_batch_survives_a_bad_file_and_skips_what_is_done(cli, recording):
    for name in ("a.csv", "a.edf", "deep/b.hea", "summary.csv"):
        ecgkit.write(f"in/{name}", recording)
    Path("in/=bad.csv").write_text("no numbers")
    assert cli("denoise in -o out --report reports --jobs 2")[0] == 1
    assert statuses() == {"=bad.csv": "failed"} | dict.fromkeys(
        ["a.csv", "a.edf", "b.hea", "summary.csv"], "done"
    )
    assert ",=" not in Path("out/summary.csv").read_text()
    assert len(list(Path("reports").rglob("*.html"))) == 4

    Path("in/=bad.csv").unlink()
    Path("out/a_edf.edf").unlink()
    assert cli("denoise in -o out --report reports")[0] == 0
    assert [name for name, status in statuses().items() if status != "skipped"] == ["a.edf"]
    assert cli("denoise in -o out --method wavelet")[0] == 1
    assert set(statuses().values()) == {"failed"}
    assert cli("denoise in -o out --method wavelet --force")[0] == 0


def test_a_batch_never_writes_over_its_inputs_or_reads_its_outputs(cli, recording):
    ecgkit.write("in/a.csv", recording)
    before = Path("in/a.csv").read_bytes()
    assert cli("denoise in -o in --force")[0] == 1
    for _ in range(2):
        assert cli("denoise in -o in/out")[0] == 0
        assert list(statuses("in/out")) == ["a.csv"]
    assert cli("denoise in/a.csv -o in --force")[0] == 1
    assert Path("in/a.csv").read_bytes() == before


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, on loopback."""
    from distributed import Client

    def start(*words):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [
            sys.executable,
            "-m",
            "dask",
            *words,
            *local,
            "--scheduler-file",
            tmp_path / "scheduler.json",
        ]
        return subprocess.Popen(
            command, stderr=subprocess.DEVNULL, env=os.environ | {"OMP_NUM_THREADS": "1"}
        )

    processes = [start("scheduler", "--port", "0")]
    try:
        processes += [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        with Client(
            scheduler_file=str(tmp_path / "scheduler.json"), timeout=60, dashboard_address=None
        ) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_dask_gives_the_local_outputs_although_a_worker_is_killed(cli, noisy, cluster):
    address, workers = cluster
    for index in range(40):
        ecgkit.write(f"in/{index}.npz", Recording(np.roll(np.tile(noisy, 4), 99 * index), 360))
    command = [
        sys.executable,
        "-m",
        "ecgkit",
        "denoise",
        "in",
        "-o",
        "far",
        "--format",
        "csv",
        "--scheduler",
        address,
    ]
    with subprocess.Popen(command) as batch:
        while len(list(Path("far").glob("*.csv"))) < 4 and batch.poll() is None:
            time.sleep(0.01)
        workers[0].kill()
        assert len(list(Path("far").glob("*.csv"))) < 40
        assert batch.wait(120) == 0
    assert cli("denoise in -o near --format csv")[0] == 0
    far, near = (
        {f.name: f.read_bytes() for f in Path(name).iterdir() if f.suffix == ".csv"}
        for name in ("far", "near")
    )
    assert len(far) == 41
    assert far == near

    from ecgkit import training

    assert training.sweep(lambda n: (n * n, os.getpid()), [2, 3], scheduler=address) == [
        (4, workers[1].pid),
        (9, workers[1].pid),
    ]


@pytest.mark.slow
def test_a_scheduler_without_workers_is_reported(cli, noisy):
    from distributed import LocalCluster

    ecgkit.write("in/a.npz", Recording(noisy, 360))
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, **local) as empty:
        command = [*COMMAND, "in", "-o", "out", "--scheduler", empty.scheduler_address]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as batch:
            assert "has no workers" in batch.stderr.readline()
            empty.scale(1)
            assert batch.wait(240) == 0
