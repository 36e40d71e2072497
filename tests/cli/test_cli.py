import io
import json
import os
import re
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pytest

import ecgkit
from ecgkit import Recording
from ecgkit._denoise import pipeline
from ecgkit._io import spool
from ecgkit._report import tiles
from ecgkit._utils import atomic


def report_data(path):
    return json.loads(re.search(r'application/json">(.*?)</script>', Path(path).read_text())[1])


def test_denoise_cleans_the_leads_and_keeps_the_rest(cli, recording, monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY", 100)  # Through the temporary files, in several chunks.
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
        ("denoise in.hea -o in.hea --force", "never overwritten"),
        ("denoise in.hea -o link.csv --force", "never overwritten"),
        ("denoise in.hea -o old.csv", "--force"),
        ("denoise in.hea -o out.csv --model absent.onnx", "absent.onnx"),
        ("denoise in.hea -o out --model old.csv", "model"),
        ("denoise in.hea -o out.csv --lead 0", "1 or II, 2 or V5"),
        ("denoise in.hea -o out.csv --fs -3", "above zero"),
        ("denoise in.hea -o out.csv --method magic", "bandpass"),
        ("denoise in.hea -o old.csv/out.csv", "old.csv"),
        ("denoise in.hea old.csv -o out.csv", "must be a folder"),
        ("denoise old.csv -o out.csv --fs 360", "1 second"),
        ("denoise old.csv -o out.csv --fs 2", "50 to 50000"),
        ("denoise in.hea -o out --highpass 2", "0.01 to 0.5"),
        ("denoise in.hea -o out.csv --full-report", "--report"),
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
    page = Path("ecgkit-demo/report.html").read_text()
    assert "baseline drift, powerline hum, and muscle or movement noise." in page
    assert [22, 24, 0, 2] in [mark[:4] for mark in report_data("ecgkit-demo/report.html")["marks"]]
    assert "--force" in cli("demo")[2]


def test_full_report_stores_what_the_excerpts_leave_out(cli, noisy, monkeypatch):
    monkeypatch.setattr(tiles, "WHOLE_SAMPLES", 1)
    monkeypatch.setattr(tiles, "EXCERPT_SAMPLES", 1)
    ecgkit.write("in.npz", Recording(np.tile(noisy, 5), 360))
    for flag, count in [("", 4), ("--full-report", 5)]:
        cli(f"denoise in.npz -o a.npz --report a.html --force {flag}")
        assert Path("a.html").read_text().count('id="tile-') == count


def test_a_report_holds_no_personal_data_markup_or_links(cli, noisy):
    label = "</script><img src=x onerror=alert(1)> $\\bad$ ECG"
    rows = "".join(f"{index / 360:.4f},{value:.4f}\n" for index, value in enumerate(noisy))
    Path("watch.csv").write_text(
        f"Name,Placeholder Secret\nBorn,1990-02-01\n\ntime,{label}\n{rows}"
    )
    assert cli("denoise watch.csv -o a.csv --report a.html")[0] == 0
    assert cli("denoise watch.csv -o a.edf --report a.png")[0] == 0
    assert report_data("a.html")["leads"][0]["name"] == label
    assert "<h1>watch.csv</h1>" in Path("a.html").read_text()
    assert not re.search("<img|https?://", Path("a.html").read_text())
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert not any(re.search(b"Secret|1990-02", file.read_bytes()) for file in Path().glob("a.*"))


def test_the_run_says_what_it_cleaned_and_how_much_is_unusable(cli, recording):
    recording.signal[: 6 * 360, 1] = np.nan
    ecgkit.write("in.npz", recording)
    said = cli("denoise in.npz -o a.csv")[1].splitlines()
    assert said[1] == "Cleaned: II, V5. Kept as is: PLETH."
    assert said[2].endswith(" and 10 % unusable.")
    assert said[3:5] == [
        "Unusable: V5 20 %.",
        "Where the signal is missing or flat, beats may have gone unrecorded.",
    ]
    assert said[-1].endswith("again, check that the electrodes and cables stay connected.")
    assert "--lead 3 takes it" in cli("info in.npz")[1]
    said = cli("denoise in.npz -o b.csv --method bandpass --lead 3 --report b.html")[1]
    assert "Cleaned: PLETH." in said
    assert "not shown here: II and V5." in Path("b.html").read_text()


def test_jupyters_backend_need_not_be_installed(tmp_path):
    program = (
        "import sys; sys.modules['matplotlib_inline'] = None\n"
        "import os, ecgkit; print(os.environ.get('MPLBACKEND'))"
    )
    jupyter = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    assert subprocess.check_output([sys.executable, "-c", program], env=jupyter).strip() == b"None"


@pytest.mark.filterwarnings("ignore:Channel Resp is stored")
def test_channel_order_events_and_filters_are_kept_and_the_start_time_on_request(cli, noisy):
    start = datetime(2021, 3, 4, 5, 6, 7)
    edfio.Edf(
        [
            edfio.EdfSignal(np.sin(np.arange(300.0)), 10, label="Resp"),
            edfio.EdfSignal(
                noisy, 360, label="ECG", physical_dimension="mV", prefiltering="N:50Hz"
            ),
        ],
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        annotations=[edfio.EdfAnnotation(12.5, 2, "Stimulus")],
    ).write("in.edf")
    said = cli("denoise in.edf -o a.edf --method bandpass")[1]
    assert "start time was dropped" in said
    assert "2021" not in said + cli("info in.edf")[1]
    assert ecgkit.read("a.edf").start is None
    written = edfio.read_edf("a.edf")
    assert written.labels == ("Resp", "ECG")
    assert written.signals[1].prefiltering == "HP:0.5Hz LP:40Hz ecgkit bandpass N:50Hz"
    assert edfio.EdfAnnotation(12.5, 2, "Stimulus") in written.annotations
    assert "start time" not in cli("denoise in.edf -o b.edf --method bandpass --keep-start")[1]
    assert edfio.read_edf("b.edf").startdatetime == start

    Path("c.events.csv").write_text("mine")
    assert "--force" in cli("denoise in.edf -o c.csv --method bandpass")[2]
    assert Path("c.events.csv").read_text() == "mine"


@pytest.mark.parametrize("kind", ["csv", "edf", "hea", "npz"])
def test_einthovens_law_holds_in_the_output(cli, ecg, kind, monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY", 100)
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 3600))
    one, two = noise + np.array([0.6 * np.roll(ecg, 5), ecg])[:, :3600]
    limbs = np.column_stack([one, two, two - one]).round(3)
    ecgkit.write("in.npz", Recording(limbs, 360, ["I", "II", "III"], ["mV"] * 3))
    cli(f"denoise in.npz -o out.{kind}")
    assert np.abs(ecgkit.read(f"out.{kind}").signal @ [1, -1, 1]).max() < 1e-4


def test_a_full_temporary_folder_is_named(cli, noisy, tmp_path):
    ecgkit.write("in.npy", Recording(np.tile(noisy, 4), 360))
    program = (
        "import resource; from ecgkit._cli import main\n"
        "from ecgkit._io import spool; spool.IN_MEMORY = 9\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000)); main()"
    )
    run = subprocess.run(
        [sys.executable, "-B", "-c", program, *"denoise in.npy -o a.npy --method bandpass".split()],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert run.stderr.count("\n") == 1
    assert "TMPDIR" in run.stderr
    assert list(Path().iterdir()) == [Path("in.npy")]


def test_a_draft_is_removed_only_after_its_writer_has_died(cli, recording):
    ecgkit.write("in.npz", recording)
    program = (
        "import pathlib; from ecgkit._utils import atomic\n"
        "with atomic.replacing(pathlib.Path('other.csv')): print(flush=True); input()"
    )
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", program], stdin=pipe, stdout=pipe) as writer:
        writer.stdout.readline()
        atomic.clear_leftovers([Path("other.csv")])
        writer.kill()
    assert any(path.is_dir() for path in Path().glob(".*"))
    cli("denoise in.npz -o a.csv --method bandpass")
    assert not list(Path().glob(".*"))


def test_a_name_that_the_console_cannot_show(cli, noisy, monkeypatch):
    ecgkit.write("запись.csv", Recording(noisy, 360, ["ЭКГ"]))
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    for line in ("info запись.csv", "denoise запись.csv -o чисто.csv", "denoise . -o чистые"):
        assert cli(line)[0] == 0
    assert b"Cleaned: \\u042d\\u041a\\u0413" in console.buffer.getvalue()
