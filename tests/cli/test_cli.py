import csv
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import ecgkit
from ecgkit import Recording, _cli
from ecgkit._cli import job
from ecgkit._denoise import pipeline
from ecgkit._files.writing import channels_of
from ecgkit._report import page, quality, summary


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stopped:
            _cli.main(line.split())
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def recording(noisy):
    pleth = Recording(np.sin(np.arange(len(noisy)) / 50), 360, ["PLETH"], ["NU"])
    return Recording(
        np.column_stack([noisy, -noisy]), 360, ["II", "V5"], ["mV"] * 2, others=[pleth]
    )


def statuses(folder="out"):
    with Path(folder, "summary.csv").open() as file:
        return {Path(row["input"]).name: row["status"] for row in csv.DictReader(file)}


def report_data(path):
    return json.loads(re.search(r'application/json">(.*?)</script>', Path(path).read_text())[1])


def test_denoise_cleans_the_leads_and_keeps_the_rest(cli, recording, monkeypatch):
    monkeypatch.setattr(job, "BLOCK", 100)  # Through the temporary files, in several chunks.
    monkeypatch.setattr(pipeline, "_CHUNK_SECONDS", 25)
    ecgkit.write("in.npz", recording)
    assert cli("denoise in.npz -o out.npz")[0] == 0
    result = ecgkit.read("out.npz")
    np.testing.assert_array_equal(result.signal, ecgkit.denoise(recording.signal, 360))
    np.testing.assert_array_equal(result.others[0].signal, recording.others[0].signal)


@pytest.mark.parametrize("lead", ["V5", "v5", "2"])
def test_lead_by_name_or_number(cli, recording, lead):
    ecgkit.write("in.hea", recording)
    cli(f"denoise in.hea -o out.csv --lead {lead} --method bandpass")
    assert json.loads(cli("info out.csv --json")[1]) == {
        "fs": 360,
        "samples": 10800,
        "leads": ["V5"],
        "units": ["mV"],
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("denoise absent.csv -o out.csv", "does not exist"),
        ("denoise in.hea -o out.pdf", ".csv, .edf"),
        ("denoise in.hea -o out.csv --report out.pdf", ".html or .png"),
        ("denoise in.hea -o in.dat --force", "never overwritten"),
        ("denoise in.hea -o link.csv --force", "never overwritten"),
        ("denoise in.hea -o old.csv", "--force"),
        ("denoise in.hea -o out.csv --lead 0", "1 or II, 2 or V5"),
        ("denoise in.hea -o out.csv --fs -3", "above zero"),
        ("denoise in.hea -o out.csv --method magic", "bandpass"),
        ("denoise in.hea -o old.csv/out.csv", "old.csv"),
        ("denoise in.hea old.csv -o out.csv", "must be a folder"),
        ("denoise old.csv -o out.csv --fs 360", "1 second"),
        ("denoise old.csv -o out.csv --fs 2", "50 to 8000"),
        ("denoise in.hea", "--output"),
        ("info old.csv", "--fs"),
    ],
)
def test_errors_are_one_line_and_change_nothing(cli, recording, line, message):
    ecgkit.write("in.hea", recording)
    Path("old.csv").write_text("0.1\n0.4\n0.2\n0.3\n0.1\n")
    Path("link.csv").hardlink_to("in.dat")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    code, _, error = cli(line)
    assert code
    assert error.count("\n") == 1
    assert message in error
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_demo(cli):
    assert cli("demo")[0] == 0
    (lead,) = report_data("ecgkit-demo/report.html")["leads"]
    assert set(lead["strip"]) == {"0", "3"}
    assert "--force" in cli("demo")[2]


def test_a_report_holds_no_person_no_markup_and_no_link(cli, noisy):
    label = "</script><img src=x onerror=alert(1)> $\\bad$ ECG"
    rows = "".join(f"{index / 360:.4f},{value:.4f}\n" for index, value in enumerate(noisy))
    Path("Placeholder_Secret.csv").write_text(
        f"Name,Placeholder Secret\nBorn,1990-02-01\n\ntime,{label}\n{rows}"
    )
    assert cli("denoise Placeholder_Secret.csv -o a.csv --report a.html")[0] == 0
    assert cli("denoise Placeholder_Secret.csv -o a.edf --report a.png")[0] == 0
    assert report_data("a.html")["leads"][0]["name"] == label
    assert not re.search("<img|https?:", Path("a.html").read_text())
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert not any(re.search(b"Secret|1990-02", file.read_bytes()) for file in Path().glob("a.*"))


def test_the_strip_marks_each_kind_of_fault(ecg, noisy):
    raw = noisy.copy()
    raw[4 * 360 : 6 * 360] += (
        np.random.default_rng(0).normal(0, 1, 720).clip(-1.2, 1.2).repeat(6)[:720]
    )
    raw[int(12.5 * 360) : int(12.7 * 360)] = 3
    raw[20 * 360 : 22 * 360] = np.nan
    pair = (channels_of(Recording(signal, 360))[0] for signal in (raw, ecg))
    found = {
        2 * at: quality.STATES[state] for at, state in enumerate(quality.judge(*pair)) if state
    }
    assert found == {4: "noisy", 12: "clipped", 20: "missing"}


def test_a_long_report_is_small_and_shows_the_worst_stretch(ecg, tmp_path):
    clean = np.tile(ecg, 480)  # Four hours
    raw = clean.copy()
    raw[7777 * 360 : 7778 * 360] = 9
    lead = summary.summarise(*(channels_of(Recording(x, 360))[0] for x in (raw, clean)), 1)
    page.write(tmp_path / "a.html", [lead], "", "")
    assert (tmp_path / "a.html").stat().st_size < 2.5e6
    assert 7760 in [excerpt.start for excerpt in lead.excerpts]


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
        {f.name: f.read_bytes() for f in Path(name).iterdir() if f.suffix != ".jsonl"}
        for name in ("far", "near")
    )
    assert len(far) == 41
    assert far == near

    from ecgkit import training

    assert training.sweep(lambda n: (n * n, os.getpid()), [2, 3], scheduler=address) == [
        (4, workers[1].pid),
        (9, workers[1].pid),
    ]
