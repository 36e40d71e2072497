import numpy as np
import pytest
from scipy.special import huber
from scipy.stats import kurtosis

from ecgkit import models, training
from ecgkit._denoise import network
from ecgkit._recipes.denoiser import (
    cardiac_arrest,
    ectopics,
    findings,
    losses,
    noises,
    pool,
    recipe,
    targets,
)
from ecgkit._recipes.denoiser.examples import Examples, ExampleSettings, Truth
from ecgkit.datasets import StandIns
from ecgkit.evaluation import _beats
from ecgkit.models import _shipped
from ecgkit.training import _cache, _export


@pytest.fixture(scope="module")
def source():
    data = StandIns()
    training_data, recorded = recipe.training_data(data)
    assert set(data._used) == {*pool.QUIET_DB, "vfdb", "nstdb"}
    for database in set(data._used) - {"nstdb"}:
        assert data._used[database] <= set(data.records(database, "train"))
    return Examples(training_data, recorded, recipe.STAGES[-1].settings)


def test_keras_weights_and_onnx_agree_as_shipped_and_when_exported_again(noisy, tmp_path):
    model = _shipped.with_uncertainty_head(models.unet(pretrained=True))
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


def test_the_finding_loss_of_a_pair_does_not_depend_on_its_noise(source):
    paired = Examples(source.pool, source.recorded, ExampleSettings(1, {0: 2}, 0))
    inputs, truth = paired.batch(60, 3072, np.random.default_rng(0))
    assert np.median(losses.finding_lost(truth, inputs)) < 0.1  # A high-pass keeps findings.
    scale = np.sqrt(truth[..., Truth.WEIGHT])
    without = np.repeat((truth[..., Truth.TARGET] * scale)[::2], 2, axis=0) / scale
    assert np.max(losses.finding_lost(truth, without[..., None])) == pytest.approx(1, rel=1e-3)


def test_the_amplitude_loss_is_the_relative_error_of_marked_beats_alone():
    truth, estimate = np.zeros((2, 640, 3), "float32"), np.zeros((2, 640, 1), "float32")
    truth[:, [100, 110, 400], 0], estimate[:, [104, 400], 0] = [3, -1, 5], [3, 1]
    truth[0, 105, 2] = 1
    np.testing.assert_allclose(losses.amplitude_error(truth, estimate), [1 / 4, 0], rtol=0.02)


@pytest.mark.parametrize("lost", [0.05, -0.05, 0.2, 0.7])
def test_the_finding_loss_agrees_with_scipys_huber_loss(lost):
    truth, estimate = np.zeros((2, 8, 5), "float32"), np.zeros((2, 8, 1), "float32")
    truth[1, 3, Truth.TARGET], truth[:, 3, Truth.PROBE], estimate[1, 3] = 1, [-6, 6], 1 - lost
    expected = 6 / 2 * huber(0.2, lost) / 0.2
    np.testing.assert_allclose(losses.finding_lost(truth, estimate, 0.2), expected, rtol=1e-4)


def test_emg_bursts_are_intermittent_and_band_limited(source):
    simulated = np.array(
        [
            noises.emg_bursts(source.recorded, 3600, np.random.default_rng(seed))
            for seed in range(30)
        ]
    )
    power = abs(np.fft.rfft(simulated * np.hanning(3600))) ** 2
    assert np.median(power[:, 1000:].sum(axis=1) / power.sum(axis=1)) < 1e-3  # Above 100 Hz.
    assert np.median(kurtosis(np.diff(simulated), axis=1)) > 3


def test_the_uncertainty_loss_is_lowest_at_the_true_error_scale():
    truth, estimate = np.zeros((5, 64, 5), "float32"), np.zeros((5, 64, 3), "float32")
    truth[..., Truth.WEIGHT], estimate[..., 0] = 1, 0.2
    estimate[..., 1] = np.log([0.05, 0.15, 0.2, 0.27, 0.8])[:, None]
    assert np.argmin(losses.uncertainty_loss(truth, estimate)) == 2


def test_the_one_atypical_beat_is_found(ecg):
    changed, peak = ecg.copy(), targets.beats(ecg)[5]
    assert not len(ectopics.atypical_beats(changed))
    changed[peak - 30 : peak + 30] *= -1
    assert ectopics.atypical_beats(changed) == pytest.approx([peak], abs=5)


def test_marks_lie_on_the_simulated_beats(ecg):
    training_data = pool.Pool({"qtdb": [[ecg[None]]]})
    for seed in range(20):
        changed, rng = ecg.copy(), np.random.default_rng(seed)
        places = ectopics.premature(changed, targets.beats(ecg), (0.15, 1.1), training_data, rng)
        assert (_beats.heights(changed - ecg, places) > 0.05 * np.ptp(ecg)).all()


def test_findings_are_small_and_no_original_beat_remains_where_labelled_beatless(ecg, source):
    peaks, checked = targets.beats(ecg), 0
    for rng in map(np.random.default_rng, range(60)):
        assert np.abs(findings.draw(ecg, peaks, rng)).max() < 0.5 * np.ptp(ecg)
        changed = ecg.copy()
        gone = peaks[cardiac_arrest.add(changed, peaks, source.pool, rng)[1][peaks] == 1]
        assert (changed[gone] != ecg[gone]).all()
        checked += len(gone)
    assert checked > 100


def test_a_stage_warms_up_and_then_changes_its_learning_rate_linearly():
    stage = recipe.Stage(10_000, (1e-3, 0), ExampleSettings(0, {}, 0), 0, repeats=1).scaled(0.1)
    rates = [stage.rate(step, step / 1000) for step in (0, 500, 1000)]
    assert (stage.steps, rates) == (1000, pytest.approx([1e-3 / 60, 5e-4, 0]))
