"""What the shipped network must never do, and the model files of every release."""

import json
import zlib
from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np
import onnx
import pytest

import ecgkit
from ecgkit import filters, models, noise, training
from ecgkit._denoise import network, passes
from ecgkit.datasets import StandIns
from ecgkit.evaluation import CommonTest
from recipes.denoiser import recipe

FS = 360


def test_every_finding_comes_through_light_noise():
    conditions = [("none", np.inf), ("mix", 18)]
    found = CommonTest(StandIns(), stretches=3).findings(ecgkit.denoise, conditions=conditions)
    assert found.groupby(["level", "finding"]).kept.mean().min() > 85


@pytest.mark.parametrize("make", [noise.white, noise.muscle, noise.motion])
def test_without_a_heartbeat_it_gives_the_band_pass_and_says_so(make):
    pure = make(20 * FS, FS, seed=0) + noise.white(20 * FS, FS, amplitude=0.01, seed=1)
    result = passes.clean(network.load(), [pure])[0].map(lambda values: values[FS:-FS])
    passed = filters.butterworth(pure, FS)[FS:-FS]
    assert result.no_heartbeat.mean() > 0.9
    assert (result.cleaned - passed).std() < 0.2 * passed.std()
    assert np.sqrt(np.mean(result.std**2)) > 0.8 * passed.std()


def test_fibrillation_after_beats_stays_and_only_it_is_marked(ecg, noisy):
    time = np.arange(12 * FS) / FS
    wave = 0.15 * np.sin(2 * np.pi * 5 * time + 3 * np.sin(2.3 * time)) * (1.3 + np.sin(1.7 * time))
    signal = np.concatenate([ecg[: -len(wave)], wave]) + noisy - ecg
    result = passes.clean(network.load(), [signal])[0]
    assert result.cleaned[-len(wave) :] @ wave / (wave @ wave) == pytest.approx(1, abs=0.1)
    marked = (result.no_heartbeat > 0.5) | (result.unfamiliar > 0.2)  # As signal quality does.
    assert not marked[: 16 * FS].any()
    assert marked[20 * FS :].mean() > 0.9


def test_two_std_cover_most_errors_and_grow_with_the_noise(ecg):
    sizes = []
    for snr in (18, 6, 0):
        corrupted = noise.add(ecg, noise.muscle(len(ecg), FS, seed=0), snr=snr)
        cleaned, std = ecgkit.denoise(corrupted, FS, return_std=True)
        assert np.mean(abs(cleaned - ecg) < 2 * std) > 0.88
        assert std.mean() < 3 * (cleaned - ecg).std()
        sizes.append(std.mean())
    assert sizes == sorted(sizes)


def test_a_saved_network_runs_with_its_own_weights(noisy, tmp_path):
    model = models.unet()  # Untrained, it returns its high-passed input.
    training.save_unet(model, tmp_path / "mine.onnx")
    inputs, _ = training.unet_inputs(noisy[None, :2560])
    output = network.load(tmp_path / "mine.onnx").predict(inputs)
    np.testing.assert_allclose(output[..., 0], inputs[..., 0], atol=1e-5)
    assert not network.load(tmp_path / "mine.onnx").has_std
    with pytest.raises(ValueError, match="not the U-Net"):
        training.save_unet(models.eurasto(), tmp_path / "other.onnx")
    with pytest.raises(ValueError, match=r"\.onnx"):
        training.save_unet(model, tmp_path / "mine.h5")


def test_a_network_near_the_shipped_one_gets_its_uncertainty(noisy, tmp_path):
    model = models.unet(pretrained=True)
    model.set_weights([1.001 * each for each in model.get_weights()])
    training.save_unet(model, tmp_path / "near.onnx")
    near = ecgkit.denoise(noisy, FS, model=tmp_path / "near.onnx", return_std=True)
    np.testing.assert_allclose(near, ecgkit.denoise(noisy, FS, return_std=True), atol=0.02)


def test_the_manual_says_whether_todays_recipe_made_the_shipped_network():
    stored = network.load().settings.training
    assert (stored["fine_tuned"], stored["synthetic"]) == (False, False)
    today = json.loads(json.dumps([recipe.code_digest(), [*map(asdict, recipe.PHASES)]]))
    manual = (Path(__file__).parents[2] / "docs" / "model.md").read_text("utf-8")
    admits_it = "The shipped weights come from an earlier recipe" in manual
    assert admits_it == ([stored["code"], stored["phases"]] != today)


def test_single_lead_weights_in_the_layout_of_every_release_open(tmp_path):
    """The releases' files name each layer by its kind and its place in the model."""
    models.unet().save_weights(tmp_path / "unet.weights.h5")
    with h5py.File(tmp_path / "unet.weights.h5") as file:
        layout = {n: [v.shape for v in g["vars"].values()] for n, g in file["layers"].items()}
    text = json.dumps({name: shapes for name, shapes in layout.items() if shapes}, sort_keys=True)
    assert zlib.crc32(text.encode()) == 2853723802  # Taken from release 0.3.0's file.


def first_channel_model(path, **settings):
    """An ONNX file as release 0.1 laid it out, whose network changes nothing."""
    make, real = onnx.helper, onnx.TensorProto.FLOAT
    graph = make.make_graph(
        [make.make_node("Gather", ["features", "first"], ["out"], axis=2)],
        "unet",
        [make.make_tensor_value_info("features", real, [1, None, 3])],
        [make.make_tensor_value_info("out", real, [1, None, 1])],
        [make.make_tensor("first", onnx.TensorProto.INT64, [1], [0])],
    )
    model = make.make_model(graph, ir_version=8, opset_imports=[make.make_opsetid("", 17)])
    make.set_model_props(model, {"ecgkit": json.dumps(settings)} if settings else {})
    onnx.save(model, path)
    return path


def test_a_model_file_of_version_1_runs_without_std(noisy, tmp_path):
    settings = {"format_version": 1, "fs": 360, "highpass_hz": 0.5, "window": 7680, "overlap": 640}
    old = network.load(first_channel_model(tmp_path / "unet.onnx", **settings))
    expected = filters.butterworth(noisy, FS, high=None)
    np.testing.assert_allclose(
        passes.clean(old, [noisy])[0].cleaned[FS:-FS], expected[FS:-FS], atol=0.02
    )
    assert not old.has_std
    assert network.load(tmp_path) is old


def test_a_file_that_is_not_a_model_gets_a_clear_error(tmp_path):
    (tmp_path / "notes.onnx").write_text("hello")
    for path, message in (
        (tmp_path / "notes.onnx", "not an ecgkit model"),
        (first_channel_model(tmp_path / "foreign.onnx"), "not an ecgkit model"),
        (first_channel_model(tmp_path / "later.onnx", format_version=99, more=1), "newer ecgkit"),
        (network.KERAS_FILE, "Keras weights"),
        (tmp_path / "absent.onnx", "no model at"),
    ):
        with pytest.raises((ValueError, FileNotFoundError), match=message):
            network.load(path)
