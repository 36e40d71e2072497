"""Patient splits, and downloads from a local mock server that can simulate faults."""

import hashlib
import http.server
import io
import threading
import zipfile
from collections import Counter
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
import requests
import wfdb
from scipy.signal import find_peaks

from ecgkit import metrics, synthesize
from ecgkit.datasets import PhysioNet, StandIns, _catalog, _download, _labels, _Subset
from ecgkit.evaluation import CommonTest
from ecgkit.evaluation._cases import qt_beats
from ecgkit.evaluation._cases.added_noise import LEVELS, NOISES, NoiseSource
from ecgkit.evaluation._cases.segments import reference_segments
from ecgkit.evaluation._metrics import qt_scores

SIGNAL = np.arange(-500, 500, dtype="<i2").tobytes()
LOGIN = b"\n<!DOCTYPE html>\n<html>Guest Wi-Fi\n<form>Sign in</form></html>"


def header(name, file):
    return f"{name} 1 360 1000\n{file} 16 200 16 0 0 0 0 ECG\n".encode()


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        self.server.requests[self.path] += 1
        self.server.connections.add(self.client_address)
        faults = self.server.faults.get(self.path)
        fault, body = faults.pop(0) if faults else None, self.server.files.get(self.path)
        body = self.server.portal or body
        if body is None or isinstance(fault, int):
            body, fault = b"", fault or 404
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Retry-After", "7")
        self.end_headers()
        self.wfile.write({"cut": body[:20], "wrong": body[::-1]}.get(fault, body))
        self.close_connection = fault == "cut"

    def log_message(self, *_):
        pass


def publish(server, database, files):
    sums = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in files.items())
    for name, body in (files | {"SHA256SUMS.txt": sums.encode()}).items():
        server.files[f"/{database}/1.0.0/{name}"] = body


@pytest.fixture
def server(monkeypatch):
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.files = {}
    publish(server, "nstdb", {"bw.hea": header("bw", "bw.dat"), "bw.dat": SIGNAL})
    server.faults, server.requests, server.portal = {}, Counter(), None
    server.connections, server.waits = set(), []
    monkeypatch.setenv("ECGKIT_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(sleep=server.waits.append))
    _download._published_checksums.cache_clear()  # A port may be used again.
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server
    _download._session.close()
    server.shutdown()
    server.server_close()


def test_only_what_is_needed_is_fetched_and_only_once(server):
    for _ in range(2):
        np.testing.assert_allclose(
            PhysioNet().load("nstdb", "bw").signal[:, 0], np.arange(-500, 500) / 200
        )
    assert server.requests == {
        f"/nstdb/1.0.0/{name}": 1 for name in ("SHA256SUMS.txt", "bw.hea", "bw.dat")
    }


def test_broken_transfers_are_retried(server):
    server.faults["/nstdb/1.0.0/bw.dat"] = ["cut", "wrong", 503, 429]
    server.faults["/nstdb/1.0.0/SHA256SUMS.txt"] = ["cut"]
    data = PhysioNet()
    data.load("nstdb", "bw")
    assert (data.root / "nstdb/bw.dat").read_bytes() == SIGNAL
    assert server.waits == [7, 7]


@pytest.mark.parametrize("faults", [[503], [503] * 99, [404], ["cut"]])
def test_a_server_that_answers_with_an_error_shows_that_there_is_a_network(server, faults):
    server.faults["/nstdb/1.0.0/bw.hea"] = faults.copy()
    assert _download.reachable()


def test_verification_is_never_skipped_silently(server):
    server.faults["/nstdb/1.0.0/SHA256SUMS.txt"] = [403, 404]
    data = PhysioNet()
    with pytest.raises(OSError, match="403"):
        data.load("nstdb", "bw")
    assert not data.root.exists()
    with pytest.warns(UserWarning, match="could not be verified"):
        data.load("nstdb", "bw")


def test_without_published_checksums_the_headers_own_are_used(server):
    del server.files["/nstdb/1.0.0/SHA256SUMS.txt"]
    server.files["/nstdb/1.0.0/bw.hea"] = b"bw 1 360 1000\nbw.dat 16 200 16 0 -500 -500 0 ECG\n"
    server.files["/nstdb/1.0.0/bw.dat"] = bytes(len(SIGNAL))
    with pytest.raises(OSError, match="header's checksum"):
        PhysioNet().load("nstdb", "bw")
    server.files["/nstdb/1.0.0/bw.dat"] = SIGNAL
    with pytest.warns(UserWarning, match="could not be verified"):
        assert PhysioNet().load("nstdb", "bw").signal[0, 0] == -2.5


def test_the_subset_says_its_size_and_takes_single_records_over_few_connections(
    server, monkeypatch, capsys
):
    names = [f"A{number:05d}" for number in range(1, 21)]
    monkeypatch.setitem(_catalog.SUBSET, "challenge-2017", names)
    files = {"REFERENCE-v3.csv": "".join(f"{name},N\n" for name in [*names, "A00021"]).encode()}
    for name in names:
        files[f"training/A00/{name}.hea"] = header(name, f"{name}.mat")
        files[f"training/A00/{name}.mat"] = SIGNAL
    publish(server, "challenge-2017", files)
    data = _Subset()
    with pytest.raises(OSError, match=r"svdb.*404"), pytest.MonkeyPatch.context() as patch:
        patch.setitem(_catalog.SUBSET, "svdb", ["803"])
        data._download_all(["svdb", "challenge-2017"])
    assert "about 3 MB" in capsys.readouterr().err
    assert len(server.connections) < server.requests.total() / 3
    server.requests.clear()
    assert [data.load("challenge-2017", n).signal[0, 0] for n in data.rhythms().index] == [
        -2.5
    ] * 20
    assert not server.requests


def test_the_subset_is_under_150_mb_and_has_test_and_validation_patients():
    data, used = _Subset(), [name for name in _catalog.RECORDS if name != "mitdb"]
    assert 0 < sum(map(data._megabytes_missing, used)) < 150
    for database, split in product({*used} - {"nstdb", "ptb-xl"}, ["test", "validation"]):
        assert {*PhysioNet().records(database, split)} >= {*data.records(database, split)} > set()


@pytest.mark.parametrize(
    ("fault", "message"), [("cut", "ECGKIT_DATA"), ("wrong", "SHA256"), (503, "503")]
)
def test_a_persistent_fault_leaves_no_partial_file(server, fault, message):
    server.faults["/nstdb/1.0.0/bw.dat"] = [fault] * 99
    data = PhysioNet()
    with pytest.raises(OSError, match=message):
        data.load("nstdb", "bw")
    assert {file.name for file in data.root.rglob("*")} == {"nstdb", "bw.hea"}
    server.faults.clear()
    assert len(data.load("nstdb", "bw").signal) == 1000


@pytest.mark.parametrize("page", [LOGIN, b"Please sign in"])
def test_a_login_page_is_never_saved(server, page):
    server.portal = page
    data = PhysioNet()
    with pytest.raises(OSError, match="login page"):
        data.load("nstdb", "bw")
    assert not [file for file in data.root.rglob("*") if file.is_file()]
    assert not _download.reachable()
    server.portal = None
    assert _download.reachable()
    assert len(data.load("nstdb", "bw").signal) == 1000


def test_without_a_network_the_error_offers_synthetic_data(monkeypatch):
    def no_network(*_, **__):
        raise requests.ConnectionError("Network is unreachable")

    monkeypatch.setattr(requests.Session, "request", no_network)
    with pytest.raises(OSError, match=r"unreachable.*ECGKIT_DATA.*synthetic = True"):
        PhysioNet().load("nstdb", "bw")


@pytest.mark.filterwarnings("ignore:Patients", "ignore:.*could not be verified")
def test_mit_bih_is_downloaded_with_its_beat_labels_and_scored(server, tmp_path):
    signal = synthesize(30, 360, heart_rate=60, heart_rate_sd=0, respiration=0, seed=0)
    peaks = find_peaks(signal, prominence=0.8)[0]
    digital = np.round(200 * signal + 1024).astype(int)[:, None].repeat(2, axis=1)
    layout = {"fmt": ["212"] * 2, "adc_gain": [200] * 2, "baseline": [1024] * 2}
    wfdb.wrsamp("x", 360, ["mV"] * 2, ["a", "b"], d_signal=digital, write_dir=tmp_path, **layout)
    labels = {"symbol": ["+"] + ["N"] * len(peaks), "aux_note": ["(N"] + [""] * len(peaks)}
    wfdb.wrann("x", "atr", np.array([1, *peaks]), write_dir=tmp_path, **labels)
    for name in _catalog.RECORDS["mitdb"]:
        # As in the real headers, there is no unit.
        leads = "".join(f"{name}.dat 212 200 11 1024 0 0 0 {lead}\n" for lead in ("MLII", "V1"))
        server.files[f"/mitdb/1.0.0/{name}.hea"] = f"{name} 2 360 10800\n{leads}".encode()
        for suffix in ("dat", "atr"):
            server.files[f"/mitdb/1.0.0/{name}.{suffix}"] = (tmp_path / f"x.{suffix}").read_bytes()
    test = CommonTest("mitdb", noises="white", levels=24)
    scores = test.score(lambda signal, fs: signal, detect_beats=True)
    assert (scores.record.nunique(), scores.patient.nunique()) == (35, 34)  # 201 is 202.
    assert scores.beats.dropna().between(15, 17).all() and scores.beats.notna().any()
    assert "/mitdb/1.0.0/100.dat" not in server.requests


def test_the_challenge_comes_as_one_archive(server):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("training2017/A00001.hea", header("A00001", "A00001.mat"))
        archive.writestr("training2017/A00001.mat", SIGNAL)
        archive.writestr("training2017/REFERENCE.csv", "A00001,N\n")
    publish(server, "challenge-2017", {"training2017.zip": packed.getvalue()})
    server.faults["/challenge-2017/1.0.0/training2017.zip"] = ["cut"]
    data = PhysioNet()
    assert data.load("challenge-2017", "A00001").signal[0, 0] == -2.5
    assert data.rhythms(final=False).to_dict() == {"A00001": "N"}
    assert not list(data.root.rglob("*.zip"))


@pytest.mark.parametrize(
    "path", ["010/JS00001", "010/JS00104", "011/JS00105", "015/JS00518", "018/JS00947"]
)
@pytest.mark.parametrize("comment", ["#Dx: 164889003,59118001", "# Dx: 59118001, 164889003\r"])
def test_arrhythmia_records_and_diagnoses_are_downloaded_from_their_folder(server, path, comment):
    name, file = path[4:], f"WFDBRecords/01/{path}"
    text = f"{name} 1 500 1000\n{name}.mat 16+24 1000/mV 16 0 0 0 0 I\n#Age: 85\n{comment}\n"
    files = {f"{file}.hea": text.encode(), f"{file}.mat": bytes(24) + SIGNAL}
    publish(server, "ecg-arrhythmia", files)
    data = PhysioNet()
    labels = data.labels("ecg-arrhythmia", name)
    assert labels.values.tolist() == [[0, 2, "164889003"], [0, 2, "59118001"]]
    assert not [url for url in server.requests if url.endswith(".mat")]
    signal = data.load("ecg-arrhythmia", name).signal[:, 0]
    np.testing.assert_allclose(signal, np.arange(-500, 500) / 1000)


def test_the_whole_of_ptb_adds_one_record_of_each_other_patient(server):
    listed = ["patient001/s0010_re", "patient004/s0020are", "patient004/s0020bre", "patient007/a"]
    files = {"patient004/s0020are.hea": header("s0020are", "s0020are.dat")}
    files |= {"patient004/s0020are.dat": SIGNAL, "RECORDS": "\n".join(listed).encode()}
    publish(server, "ptbdb", files)
    usual, whole = PhysioNet(), PhysioNet(whole_ptb=True)
    assert whole.records("ptbdb") == [*usual.records("ptbdb"), listed[1], listed[3]]
    assert whole.records("ptbdb", "test") == [*usual.records("ptbdb", "test"), listed[3]]
    assert len(whole.load("ptbdb", listed[1]).signal) == 1000


def test_marks_are_those_that_wfdb_wrote():
    data, samples = PhysioNet(), [0, 5, 4000, 4000]
    (folder := data.root / "qtdb").mkdir(parents=True)
    wfdb.wrann("sel100", "atr", np.array(samples), [*"N(pV"], fs=250, write_dir=str(folder))
    assert [part.tolist() for part in data.marks("sel100", "atr")] == [samples, [*"N(pV"]]


def test_a_gap_in_the_record_numbers_is_not_requested(server):
    for read in (PhysioNet().load, PhysioNet().labels):
        with pytest.raises(ValueError, match="has no record 'JS00003'"):
            read("ecg-arrhythmia", "JS00003")
    assert not server.requests


@pytest.mark.parametrize("data", [PhysioNet, StandIns])
def test_an_unsupported_database_is_reported_as_such(data):
    data = data()
    for method, arguments in [
        (data.load, ["100"]),
        (data.labels, ["100"]),
        (data.records, []),
        (data.patients, []),
    ]:
        with pytest.raises(ValueError, match=r"database must be one of .*svdb.* got 'incartdb'"):
            method("incartdb", *arguments)


@pytest.mark.parametrize("split", _catalog.SPLITS)
def test_every_split_of_the_synthetic_arrhythmia_database_has_fibrillation(split):
    data = StandIns()
    names = data.records("ecg-arrhythmia", split)
    assert {"164889003", "426783006"} <= {data.labels("ecg-arrhythmia", n).label[0] for n in names}
    assert data.load("ecg-arrhythmia", names[0]).signal.shape == (5000, 12)


@pytest.mark.parametrize("form", [lambda table: table, lambda table: table.to_records()])
def test_labels_that_overlap_a_span(form):
    labels = form(_labels.table([(0, 9, "(N"), (10, 10, "V"), (20, 20, "N"), (15, 30, "(VF")]))
    assert _labels.overlapping(labels, 10, 20) == {"V", "(VF"}
    assert _labels.overlapping(form(_labels.table([])), 10, 20) == set()


def test_windows_skip_a_flat_lead():
    data, request = StandIns(), {"fs": 100, "length": 1000, "count": 99, "seed": 0}
    every, _ = data.windows("ecg-arrhythmia", "train", lead="ii", **request)
    windows, _ = data.windows("ecg-arrhythmia", "train", lead="v6", **request)
    assert len(windows) == len(every) - 1
    assert np.ptp(windows, axis=1).all()


def test_record_lists_have_the_published_counts():
    counts = {name: len(set(records)) for name, records in _catalog.RECORDS.items()}
    assert counts == {
        "challenge-2017": 8528,
        "ecg-arrhythmia": 900,
        "mitdb": 48,
        "nstdb": 3,
        "ptb-xl": 500,
        "ptbdb": 45,
        "qtdb": 105,
        "svdb": 78,
        "vfdb": 22,
    }


@pytest.mark.parametrize(
    "database", ["challenge-2017", "ecg-arrhythmia", "ptbdb", "qtdb", "svdb", "vfdb"]
)
def test_no_patient_is_in_two_splits(database):
    data = PhysioNet()
    patients = data.patients(database)
    splits = [
        {patients[name] for name in data.records(database, split)} for split in _catalog.SPLITS
    ]
    assert all(splits)
    assert sum(map(len, splits)) == len(set(patients.values()))


def test_the_benchmarks_test_records_and_other_records_of_those_patients_are_test_patients():
    assert set(PhysioNet().records("qtdb", "test")) == {*_catalog.QT_TEST, "sele0122"}


def test_training_and_test_noise_do_not_overlap():
    data = StandIns()
    halves = [data.noise("em", split) for split in ("train", "test")]
    assert len(halves[0]) == 325_000
    np.testing.assert_array_equal(np.concatenate(halves), data.load("nstdb", "em").signal)


def test_the_common_test_adds_noise_at_the_stated_level():
    data = StandIns()
    segment, noises = reference_segments(data, "test")[0], NoiseSource(data, "test")
    for kind, level in product(NOISES, LEVELS):
        noisy = noises.add_to(segment, kind, level, seed=0)
        assert metrics.snr(segment.clean[720:-720], noisy[720:-720]) == pytest.approx(level)


def test_benchmark_beats_are_cut_dropped_and_padded_by_the_rules():
    marks = {
        100: "(",
        110: "p",
        150: "N",
        300: "(",
        310: "p",
        350: "N",
        420: "N",
        500: "(",
        510: "p",
        900: "(",
        910: "p",
    }
    lead = 2 + np.exp(-(((np.arange(1000) - 190) / 10) ** 2))
    (beat,) = qt_beats.cut_beats(lead, np.array([*marks]), np.array([*marks.values()]))
    assert beat.argmax() == 16 + 144 + 1
    assert beat.max() == pytest.approx(1, abs=0.01)
    assert not beat[:16].any()
    assert not beat[16 + 288 :].any()


def test_benchmark_noise_and_scores():
    _, test = qt_beats.load(StandIns())
    added = qt_beats.noisy_beats(test, np.sin(np.arange(325_000) / 99)) - test.targets
    np.testing.assert_allclose(
        np.ptp(added, axis=1) / np.ptp(test.targets, axis=1), test.ratios, rtol=1e-4
    )
    target = np.resize([1.0, -1.0], (1, 512))
    assert qt_scores.score(target, target / 2).iloc[0].tolist() == pytest.approx(
        [128, 0.5, 100, 1, 50]
    )
