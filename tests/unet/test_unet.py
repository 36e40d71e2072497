import numpy as np
import pytest

from ecgkit import models, training
from ecgkit._denoise import network
from ecgkit._unet import disturbances, examples, export, faint, hearts, losses, pool, train
from ecgkit._unet.validation import Validation
from ecgkit.datasets import StandIns
from ecgkit.evaluation import _clinical
from ecgkit.training import _cache
from ecgkit.training._muon import ConvMuon


def test_keras_weights_and_onnx_agree_as_shipped_and_when_exported_again(noisy, tmp_path):
    model = models.unet(pretrained=True)
    model.compile(ConvMuon(), "mse")  # As it is after training.
    export.ship(model, tmp_path)
    for length in (384, 7680):
        inputs, _ = training.unet_inputs(noisy[None, :length])
        expected = np.asarray(model(inputs))
        assert np.abs(expected[..., 0] - inputs[..., 0]).mean() > 0.05
        for path in (network.ONNX_FILE, tmp_path / "unet.onnx"):
            np.testing.assert_allclose(network.load(path).predict(inputs), expected, atol=1e-3)


def test_training_examples_are_seeded_finite_and_from_training_patients_alone():
    data = StandIns()
    material = pool.collect(data)
    for database in pool.QUIET_DB:
        assert data._used[database] <= set(data.records(database, "train"))
    recorded = {kind: data.noise(kind, "train").T for kind in disturbances.RECORDED}
    first, second = (
        examples.batch(
            material, recorded, 200, 3072, examples.Lesson.FAINT, np.random.default_rng(0)
        )
        for _ in range(2)
    )
    assert _cache.digest(*first) == _cache.digest(*second)
    assert all(np.isfinite(part).all() for part in first)


def test_the_height_loss_is_the_relative_error_of_marked_beats_alone():
    truth, estimate = np.zeros((2, 640, 3), "float32"), np.zeros((2, 640, 1), "float32")
    truth[:, [100, 110, 400], 0], estimate[:, [104, 400], 0] = [3, -1, 5], [3, 1]
    truth[0, 105, 2] = 1
    np.testing.assert_allclose(losses.height_error(truth, estimate), [1 / 4, 0], rtol=0.02)


def test_the_one_odd_beat_is_found(ecg):
    changed, peak = ecg.copy(), hearts.beats(ecg)[5]
    assert not len(faint.unlike_the_rest(changed))
    changed[peak - 30 : peak + 30] *= -1
    assert faint.unlike_the_rest(changed) == pytest.approx([peak], abs=5)


def test_marks_lie_on_the_drawn_beats(ecg):
    checked = 0
    for seed in range(20):
        changed = ecg.copy()
        _, marks = faint.add(
            changed, pool.Pool({"qtdb": [[ecg[None]]]}, []), np.random.default_rng(seed)
        )
        places = np.flatnonzero(marks)
        shares = _clinical.heights(changed - ecg, places) / np.ptp(ecg)
        assert (shares > 0.05).all()
        checked += len(places)
    assert checked > 15


def test_validation_scores_a_method_that_halves_everything():
    scores = Validation(StandIns())(lambda noisy: noisy / 2)
    assert scores["none"] == pytest.approx(20 * np.log10(2))
    assert scores["wave_in_pause"] < 50


def test_a_shorter_training_keeps_the_stages_proportions():
    stage = train.Stage(1000, 1e-3, 0.5, losses.log_error, examples.Lesson.RARE, plain_steps=400)
    assert (stage.scaled(0.1).steps, stage.scaled(0.1).plain_steps) == (100, 40)
    assert stage.scaled(1e-6).steps == 1
