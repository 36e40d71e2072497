import numpy as np
import pytest
from scipy.special import huber
from scipy.stats import kurtosis

from ecgkit import models, training
from ecgkit._denoise import network
from ecgkit._recipes.denoiser import (
    arrests,
    ectopics,
    findings,
    hearts,
    losses,
    noises,
    pool,
    recipe,
)
from ecgkit._recipes.denoiser.examples import Examples, Lesson, Truth
from ecgkit.datasets import StandIns
from ecgkit.evaluation import _beats
from ecgkit.models import _shipped
from ecgkit.training import _cache, _export


@pytest.fixture(scope="module")
def source():
    data = StandIns()
    material, recorded = recipe.material(data)
    assert set(data._used) == {*pool.QUIET_DB, "vfdb", "nstdb"}
    for database in set(data._used) - {"nstdb"}:
        assert data._used[database] <= set(data.records(database, "train"))
    return Examples(material, recorded, recipe.STAGES[-1].lesson)


def test_keras_weights_and_onnx_agree_as_shipped_and_when_exported_again(noisy, tmp_path):
    model = _shipped.judged(models.unet(pretrained=True))
    _export.ship(model, tmp_path)
    for length in (384, 7680):
        inputs, _ = training.unet_inputs(noisy[None, :length])
        expected = np.asarray(model(inputs))
        assert np.abs(expected[..., 0] - inputs[..., 0]).mean() > 0.05
        for path in (network.ONNX_FILE, tmp_path / "unet.onnx"):
            np.testing.assert_allclose(network.load(path).predict(inputs), expected, atol=2e-3)


def test_training_examples_are_seeded_and_finite(source):
    first, second = (source.batch(200, 3072, np.random.default_rng(0)) for _ in range(2))
    assert _cache.digest(*first) == _cache.digest(*second)
    assert all(np.isfinite(part).all() for part in first)
    assert set(np.unique(first[1][..., Truth.BEATLESS])) == {-1, 0, 1}


def test_twins_cost_what_they_lose_of_their_finding_whatever_their_noise(source):
    twins = Examples(source.pool, source.recorded, Lesson(1, {0: 2}, 0))
    inputs, truth = twins.batch(60, 3072, np.random.default_rng(0))
    assert np.median(losses.finding_lost(truth, inputs)) < 0.1  # A high-pass keeps findings.
    scale = np.sqrt(truth[..., Truth.WEIGHT])
    without = np.repeat((truth[..., Truth.TARGET] * scale)[::2], 2, axis=0) / scale
    assert np.max(losses.finding_lost(truth, without[..., None])) == pytest.approx(1, rel=1e-3)


def test_the_height_loss_is_the_relative_error_of_marked_beats_alone():
    truth, estimate = np.zeros((2, 640, 3), "float32"), np.zeros((2, 640, 1), "float32")
    truth[:, [100, 110, 400], 0], estimate[:, [104, 400], 0] = [3, -1, 5], [3, 1]
    truth[0, 105, 2] = 1
    np.testing.assert_allclose(losses.height_error(truth, estimate), [1 / 4, 0], rtol=0.02)


@pytest.mark.parametrize("lost", [0.05, -0.05, 0.2, 0.7])
def test_with_a_knee_the_cost_of_a_finding_is_hubers(lost):
    truth, estimate = np.zeros((2, 8, 5), "float32"), np.zeros((2, 8, 1), "float32")
    truth[1, 3, Truth.TARGET], truth[:, 3, Truth.PROBE], estimate[1, 3] = 1, [-6, 6], 1 - lost
    expected = 6 / 2 * huber(0.2, lost) / 0.2
    np.testing.assert_allclose(losses.finding_lost(truth, estimate, 0.2), expected, rtol=1e-4)


def test_twitches_come_in_bouts_and_have_no_hiss(source):
    drawn = np.array(
        [noises.twitches(source.recorded, 3600, np.random.default_rng(seed)) for seed in range(30)]
    )
    power = abs(np.fft.rfft(drawn * np.hanning(3600))) ** 2
    assert np.median(power[:, 1000:].sum(axis=1) / power.sum(axis=1)) < 1e-3  # Above 100 Hz.
    assert np.median(kurtosis(np.diff(drawn), axis=1)) > 3


def test_the_judge_is_best_off_naming_the_errors_size():
    truth, estimate = np.zeros((5, 64, 5), "float32"), np.zeros((5, 64, 3), "float32")
    truth[..., Truth.WEIGHT], estimate[..., 0] = 1, 0.2
    estimate[..., 1] = np.log([0.05, 0.15, 0.2, 0.27, 0.8])[:, None]
    assert np.argmin(losses.misjudgement(truth, estimate)) == 2


def test_the_one_odd_beat_is_found(ecg):
    changed, peak = ecg.copy(), hearts.beats(ecg)[5]
    assert not len(ectopics.unlike_the_rest(changed))
    changed[peak - 30 : peak + 30] *= -1
    assert ectopics.unlike_the_rest(changed) == pytest.approx([peak], abs=5)


def test_marks_lie_on_the_drawn_beats(ecg):
    material = pool.Pool({"qtdb": [[ecg[None]]]})
    for seed in range(20):
        changed, rng = ecg.copy(), np.random.default_rng(seed)
        places = ectopics.premature(changed, hearts.beats(ecg), (0.15, 1.1), material, rng)
        assert (_beats.heights(changed - ecg, places) > 0.05 * np.ptp(ecg)).all()


def test_findings_are_small_and_what_is_called_beatless_holds_no_old_beat(ecg, source):
    peaks, checked = hearts.beats(ecg), 0
    for rng in map(np.random.default_rng, range(60)):
        assert np.abs(findings.draw(ecg, peaks, rng)).max() < 0.5 * np.ptp(ecg)
        changed = ecg.copy()
        gone = peaks[arrests.add(changed, peaks, source.pool, rng)[1][peaks] == 1]
        assert (changed[gone] != ecg[gone]).all()
        checked += len(gone)
    assert checked > 100


def test_a_stage_warms_up_and_then_runs_straight_between_its_rates():
    stage = recipe.Stage(10_000, (1e-3, 0), Lesson(0, {}, 0), 0, showings=1).scaled(0.1)
    rates = [stage.rate(step, step / 1000) for step in (0, 500, 1000)]
    assert (stage.steps, rates) == (1000, pytest.approx([1e-3 / 60, 5e-4, 0]))
