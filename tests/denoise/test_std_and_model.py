"""``return_std``, ``model``, and the warnings and errors for inputs that are not ECG."""

import json
import subprocess
import sys

import mne
import numpy as np
import onnx
import pandas as pd
import pytest

from ecgkit import Stream, denoise, metrics, noise, synthesize
from ecgkit._denoise import network, pipeline

FS = 360


@pytest.mark.parametrize("fs", [128, 360, 1000])
def test_std_is_in_the_signals_unit_and_follows_the_noise(fs):
    clean = synthesize(20, fs, respiration=0, seed=0)
    level = np.repeat([0.01, 0.15], len(clean) // 2)
    corrupted = clean + level * noise.white(len(clean), fs, seed=0)
    cleaned, std = denoise(corrupted, fs, return_std=True)
    np.testing.assert_array_equal(cleaned, denoise(corrupted, fs))
    np.testing.assert_allclose(
        denoise(1e3 * corrupted, fs, return_std=True)[1], 1e3 * std, rtol=0.01
    )
    quiet, loud = std.reshape(2, -1).mean(axis=1)
    assert 0 < quiet < loud < 0.15


def test_std_is_nan_in_gaps_and_covers_flatlines_and_transients(ecg, noisy):
    signal, (gap, flat, transient) = (
        noisy.copy(),
        (slice(at * FS, (at + 1) * FS) for at in (5, 12, 20)),
    )
    signal[gap], signal[flat] = np.nan, 0.3
    signal[transient] += 30 * np.sin(2 * np.pi * np.arange(FS) / FS)
    cleaned, std = denoise(np.column_stack([signal, 0 * noisy]), FS, return_std=True)
    np.testing.assert_array_equal(np.isnan(std[:, 0]), np.isnan(signal))
    for segment in (flat, transient):
        assert np.mean(np.abs(cleaned[segment, 0] - ecg[segment]) < 2 * std[segment, 0]) > 0.9
        assert std[segment, 0].min() > 5 * np.nanmedian(std[:, 0])
    assert np.isposinf(std[:, 1]).all()


def test_chunks_on_disk_report_progress_and_mark_where_there_is_no_heart(
    ecg, monkeypatch, tmp_path
):
    monkeypatch.setattr(pipeline, "_CHUNK_SECONDS", 40)
    lead = np.concatenate([ecg, noise.white(len(ecg), FS, amplitude=0.2, seed=0), ecg])
    outputs = np.lib.format.open_memmap(tmp_path / "out.npy", "w+", float, (2, 2, len(lead)))
    outputs[:], steps = np.nan, []
    outcome = pipeline.clean_leads(
        [lead, -lead], FS, pipeline.choose(), *outputs, progress=steps.append, assess=["a", "b"]
    )
    assert len(steps) > 2
    assert sum(steps) == 2 * len(lead)
    assert np.isfinite(outputs).all()
    before, within, after = outcome.quality.usable[:, 1].reshape(3, -1).mean(axis=1)
    assert within < 0.1 < 0.9 < min(before, after)


@pytest.mark.parametrize("method", ["bandpass", "wavelet"])
def test_the_filters_refuse_std_and_model_by_name(ecg, method):
    with pytest.raises(ValueError, match=f"'{method}' has no uncertainty estimate"):
        denoise(ecg, FS, method=method, return_std=True)
    with pytest.raises(ValueError, match=f"'{method}' runs none"):
        denoise(ecg, FS, method=method, model=network.ONNX_FILE)


@pytest.fixture
def doubling(tmp_path):
    """A model file of format 1, with no std, that doubles the high-passed signal."""
    make, kind = onnx.helper, onnx.TensorProto.FLOAT
    graph = make.make_graph(
        [make.make_node("MatMul", ["features", "weights"], ["cleaned"])],
        "doubling",
        [make.make_tensor_value_info("features", kind, [None, None, 3])],
        [make.make_tensor_value_info("cleaned", kind, [None, None, 1])],
        [make.make_tensor("weights", kind, [3, 1], [2, 0, 0])],
    )
    model = make.make_model(graph, ir_version=8, opset_imports=[make.make_opsetid("", 17)])
    make.set_model_props(model, {"ecgkit": json.dumps({"format_version": 1, "fs": 250})})
    onnx.save(model, tmp_path / "doubling.onnx")
    return tmp_path / "doubling.onnx"


def test_your_own_model_runs_at_its_own_rate(ecg, doubling):
    stream = Stream(FS, model=doubling)
    assert metrics.snr(2 * ecg, denoise(ecg, FS, model=str(doubling))) > 25
    assert metrics.snr(2 * ecg, np.append(stream.push(ecg), stream.flush())) > 15
    with pytest.raises(ValueError, match="without an uncertainty estimate"):
        denoise(ecg, FS, model=doubling, return_std=True)


def test_a_file_that_is_not_a_model_is_refused(ecg, tmp_path):
    (tmp_path / "notes.onnx").write_text("hello")
    with pytest.raises(ValueError, match="not an ecgkit model"):
        Stream(FS, model=tmp_path / "notes.onnx")
    with pytest.raises(FileNotFoundError):
        denoise(ecg, FS, model=tmp_path / "missing.onnx")
    with pytest.raises(TypeError, match="path of a saved network"):
        denoise(ecg, FS, model=object())


@pytest.mark.parametrize(
    "clock",
    [
        lambda count: count / FS,
        lambda count: 1.7e12 + np.round(count * 1000 / FS),
        lambda count: count // 73 * 73.0,
        lambda count: count % 256,
        lambda count: count + np.random.default_rng(0).normal(0, 0.25, len(count)),
    ],
    ids=["seconds", "epoch", "packets", "wrapping", "jittering"],
)
def test_a_time_column_is_refused_by_name(ecg, clock):
    frame = pd.DataFrame({"ECG": ecg, "t": clock(np.arange(len(ecg)))})
    with pytest.raises(ValueError, match=r"Column 1 \('t'\).*looks like time"):
        denoise(frame, FS)


@pytest.mark.parametrize("name", ["time", "Time (s)", "timestamp_ms", "t"])
def test_an_uneven_clock_is_refused_by_its_name(ecg, name):
    stamps = np.arange(len(ecg)) / FS + np.random.default_rng(0).normal(0, 0.004, len(ecg))
    with pytest.raises(ValueError, match="looks like time"):
        denoise(pd.DataFrame({name: stamps, "ECG": ecg}), FS)


@pytest.mark.parametrize("slope", [1, 30, 1000])
def test_an_ecg_on_a_steep_drift_is_not_taken_for_time(ecg, slope):
    drifting = ecg + np.linspace(0, slope, len(ecg))
    assert metrics.pearson(ecg[3 * FS : -3 * FS], denoise(drifting, FS)[3 * FS : -3 * FS]) > 0.99


def test_the_advice_for_an_mne_raw_works(ecg, noisy):
    info = mne.create_info(["ECG", "Cz"], FS, ["ecg", "eeg"])
    raw = mne.io.RawArray(np.array([noisy, ecg]) / 1000, info, verbose=False)
    with pytest.raises(TypeError, match="apply_function") as caught:
        denoise(raw, FS)
    advice = str(caught.value).partition("with ")[2].removesuffix(".")
    eval(advice, {"raw": raw, "ecgkit": sys.modules["ecgkit"]})
    np.testing.assert_allclose(raw.get_data() * 1000, [denoise(noisy, FS), ecg], atol=1e-4)


def test_an_object_like_an_mne_raw_gets_that_advice_without_mne():
    raw = type("Raw", (), {"ch_names": ["ECG"], "apply_function": None})()
    with pytest.raises(TypeError, match=r"MNE Raw.*apply_function"):
        denoise(raw, FS)


def test_a_first_result_loads_no_slow_library():
    program = (
        "import sys, numpy, ecgkit\n"
        "lead = numpy.sin(numpy.arange(5000))\n"
        "ecgkit.denoise(lead, 500), ecgkit.Stream(500).push(lead[:1000])\n"
        "assert not {'scipy.signal', 'pandas', 'pywt'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
