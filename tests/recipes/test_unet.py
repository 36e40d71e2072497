"""The shipped network's recipe: its examples, its losses, and a tiny run of all of it."""

from dataclasses import replace

import keras
import numpy as np
import pytest
from scipy.special import huber
from scipy.stats import kurtosis

import ecgkit
from ecgkit import models, training
from ecgkit._denoise import network
from ecgkit.datasets import StandIns, _quiet
from ecgkit.evaluation._metrics import r_peaks
from ecgkit.models import _shipped, _unet
from ecgkit.training import _cache, _export
from recipes.denoiser import (
    cardiac_arrest,
    findings,
    hearts,
    losses,
    noises,
    pool,
    recipe,
    rhythms,
    train,
)
from recipes.denoiser.examples import Mix, Truth
from recipes.denoiser.validation import Validation


@pytest.fixture(scope="module")
def source():
    data = StandIns()
    found = recipe.training_examples(data)
    assert set(data._used) == {*pool.DATABASES, "nstdb"}
    for database in pool.DATABASES:
        assert data._used[database] <= set(data.records(database, "train"))
    return found


def test_the_shipped_keras_weights_and_onnx_file_agree(noisy):
    model, shipped = _shipped.whole(), network.load()
    for leads, length in ((1, 384), (2, 3200)):
        inputs, _ = training.unet_inputs(noisy[: leads * length].reshape(leads, length))
        expected = np.asarray(_export.as_one_recording(model, inputs))
        assert np.abs(expected[..., 0] - inputs[..., 0]).mean() > 0.05
        np.testing.assert_allclose(shipped.predict(inputs), expected, atol=2e-3)
    alone = training.predict(models.unet(pretrained=True), inputs)
    np.testing.assert_allclose(shipped.each_alone(inputs)[..., 0], alone, atol=2e-3)


@pytest.mark.slow
def test_a_tiny_run_gives_two_joint_networks_that_record_their_settings(
    noisy, tmp_path, monkeypatch
):
    monkeypatch.setattr(recipe, "SHAPES", [(4, 1536)])
    monkeypatch.setattr(recipe, "PHASES", recipe.PHASES[-1:])  # Each phase is traced anew.
    # Compiling Muon takes a minute. The QT benchmark's tests run it.
    monkeypatch.setattr(recipe._muon, "ConvMuon", keras.optimizers.SGD)
    monkeypatch.setattr(train, "Validation", lambda *given, **_: Validation(*given, segments=1))
    first = train.Training(StandIns(), 0, widths=(8, 8, 16, 16), steps=2)
    train.train([first, replace(first, seed=1)], tmp_path, jobs=1)
    loaded = network.load(tmp_path)
    for seed, each in enumerate([loaded, loaded.second]):
        assert each.settings.joint
        assert each.settings.training.items() >= {"seed": seed, "synthetic": True}.items()
        assert [phase["steps"] for phase in each.settings.training["phases"]] == [2]
    leads = np.column_stack([noisy, np.roll(noisy, 99)])
    cleaned, std = ecgkit.denoise(leads, 360, model=tmp_path, return_std=True)
    assert np.isfinite([cleaned, std]).all()

    (model := first.start()).load_weights(tmp_path / network.KERAS_FILE.name)
    inputs, _ = training.unet_inputs(noisy[None, :1280])
    expected = np.asarray(_export.as_one_recording(model, inputs))
    np.testing.assert_allclose(loaded.predict(inputs), expected, atol=1e-5)
    assert np.abs(loaded.second.predict(inputs) - expected).max() > 1e-5


def test_lead_mixers_treat_leads_alike_and_recordings_apart():
    joint, single = _unet.build(joint=True), _unet.build()
    rng = np.random.default_rng(0)
    for variable in joint.weights:  # Many start at zero, which would hide the mixers.
        variable.assign(variable + rng.normal(0, 0.05, variable.shape))
    _unet.assign(_unet.single_lead_weights(single), _unet.single_lead_weights(joint))
    inputs, recordings = rng.normal(size=(4, 256, 3)).astype("float32"), np.float32([0, 1, 0, 0])
    outputs, alone = np.asarray(joint([inputs, recordings])), np.asarray(single(inputs))
    np.testing.assert_allclose(outputs[1], alone[1], atol=1e-4)
    assert np.abs(outputs[0] - alone[0]).mean() > 0.01
    reordered = joint([inputs[[3, 0, 2]], recordings[[3, 0, 2]]])
    np.testing.assert_allclose(reordered, outputs[[3, 0, 2]], atol=1e-3)


@pytest.mark.parametrize("shape", [(150, 3072), (40, 6144), (60, 640)])
def test_training_examples_are_seeded_and_finite(source, shape):
    first, second = (source.batch(*shape, np.random.default_rng(0)) for _ in range(2))
    assert _cache.digest(*first[0], first[1]) == _cache.digest(*second[0], second[1])
    (inputs, recordings), truth = first
    assert (inputs.shape, truth.shape) == ((*shape, 3), (*shape, len(Truth)))
    assert np.isfinite(inputs).all()
    assert np.isfinite(truth).all()
    assert {1, 2} <= set(np.unique(recordings, return_counts=True)[1])


def test_a_pair_differs_only_by_its_finding_and_its_halves_cannot_see_each_other(source):
    paired = replace(source, mix=Mix(paired=1, finding_cost=((0, 2),), helped_cost=1))
    (inputs, recordings), truth = paired.batch(60, 3072, np.random.default_rng(0))
    assert not set(recordings[::2]) & set(recordings[1::2])
    assert np.median(losses.finding_lost(truth, inputs)) < 0.1  # A high-pass keeps findings.
    scale = np.sqrt(truth[:, :, Truth.WEIGHT].min(axis=1, keepdims=True))
    without = np.repeat((truth[..., Truth.TARGET] * scale)[::2], 2, axis=0) / scale
    lost_all = 1 - losses.HUBER_DELTA / 2
    assert np.max(losses.finding_lost(truth, without[..., None])) == pytest.approx(lost_all, 1e-3)


def test_the_amplitude_loss_is_the_relative_error_of_marked_beats_alone():
    truth, estimate = np.zeros((2, 640, 3), "float32"), np.zeros((2, 640, 1), "float32")
    truth[:, [100, 110, 400], 0], estimate[:, [104, 400], 0] = [3, -1, 5], [3, 1]
    truth[0, 105, Truth.MARKS] = 1
    expected = [1 / 4 - losses.HUBER_DELTA / 2, 0]
    np.testing.assert_allclose(losses.amplitude_error(truth, estimate), expected, rtol=0.02)


@pytest.mark.parametrize("lost", [0.05, -0.05, 0.2, 0.7])
def test_the_finding_loss_agrees_with_scipys_huber_loss(lost):
    truth, estimate = np.zeros((2, 8, 6), "float32"), np.zeros((2, 8, 1), "float32")
    truth[1, 3, Truth.TARGET], truth[:, 3, Truth.PROBE], estimate[1, 3] = 1, [-1, 1], 1 - lost
    truth[..., Truth.COST] = 6
    expected = 6 / 2 * huber(losses.HUBER_DELTA, lost) / losses.HUBER_DELTA
    np.testing.assert_allclose(losses.finding_lost(truth, estimate), expected, rtol=1e-4)


def test_the_uncertainty_loss_is_lowest_at_the_true_error_scale():
    truth, estimate = np.zeros((5, 64, 6), "float32"), np.zeros((5, 64, 3), "float32")
    truth[..., Truth.WEIGHT], estimate[..., 0] = 1, 0.2
    estimate[..., 1] = np.log([0.05, 0.15, 0.2, 0.27, 0.8])[:, None]
    assert np.argmin(losses.uncertainty_loss(truth, estimate)) == 2


def test_emg_bursts_are_intermittent_and_band_limited(source):
    rngs = map(np.random.default_rng, range(30))
    simulated = np.array([noises._emg_bursts(source.recorded, 3600, rng) for rng in rngs])
    power = abs(np.fft.rfft(simulated * np.hanning(3600))) ** 2
    assert np.median(power[:, 1000:].sum(axis=1) / power.sum(axis=1)) < 1e-3  # Above 100 Hz.
    assert np.median(kurtosis(np.diff(simulated), axis=1)) > 3


def test_slow_flutter_fails_the_strict_test_of_quietness_but_not_the_lenient_one(ecg):
    flutter = ecg + 0.4 * np.ptp(ecg) * np.sin(2 * np.pi * 1.7 * np.arange(len(ecg)) / 360)
    filtered = _quiet.highpass(flutter)
    assert _quiet.noise_level_db(filtered) > pool.STRICT_DB
    assert _quiet.out_of_band_noise_db(flutter, filtered) < pool.LENIENT_DB
    wandering = ecg + np.ptp(ecg) * np.sin(2 * np.pi * 0.2 * np.arange(len(ecg)) / 360)
    assert _quiet.out_of_band_noise_db(wandering, _quiet.highpass(wandering)) > pool.LABELLED_DB


def test_the_one_atypical_beat_is_found_in_its_lead(ecg):
    leads = np.array([ecg, ecg])
    peaks = hearts.beats(leads)
    leads[1, peaks[5] - 30 : peaks[5] + 30] *= -1
    assert np.argwhere(rhythms.atypical_beats(leads, peaks)).tolist() == [[1, 5]]


def test_simulated_beats_lie_at_their_marks_in_every_lead(ecg, source):
    for rng in map(np.random.default_rng, range(20)):
        changed = np.array([ecg, -ecg])
        places, _ = rhythms.premature(changed, hearts.beats(changed), (0.15, 1.1), source.pool, rng)
        for lead in changed - [ecg, -ecg]:
            assert (r_peaks.amplitudes(lead, places) > 0.03 * np.ptp(ecg)).all()


def test_findings_are_small_and_no_original_beat_remains_where_labelled_beatless(ecg, source):
    peaks, checked = hearts.beats(ecg[None]), 0
    for rng in map(np.random.default_rng, range(60)):
        assert np.abs(findings.draw(ecg[None], peaks, rng)).max() < 0.5 * np.ptp(ecg)
        changed = ecg[None].copy()
        gone = peaks[cardiac_arrest.add(changed, peaks, source.pool, rng)[1][peaks] == 1]
        assert (changed[0, gone] != ecg[gone]).all()
        checked += len(gone)
    assert checked > 100


def test_a_phase_warms_up_and_then_changes_its_learning_rate_linearly():
    phase = recipe.Phase(10_000, {0: 1e-3, 1: 0}, penalty=1, floor=0).scaled(0.1)
    rates = phase.rate_per_step()
    assert len(rates) == 1000
    np.testing.assert_allclose(rates[[0, 500, 999]], [1e-3 / 100, 5e-4, 1e-6])


@pytest.mark.parametrize("change", ["giant premature beats", "complete block"])
def test_the_rare_rhythms_are_drawn(source, change):
    only = replace(source, mix=Mix(leads=((1, 1),), paired=0, changes=((change, 1),)))
    plain = replace(only, mix=replace(only.mix, changes=()))
    for seed in range(8):
        changed, same = (
            x._heart(1, 4096, False, np.random.default_rng(seed)) for x in (only, plain)
        )
        if change == "complete block":
            assert abs(np.corrcoef(changed.ecg[0], same.ecg[0])[0, 1]) < 0.5
        elif len(normal := np.flatnonzero(changed.truth[0, Truth.MARKS])):
            assert np.ptp(changed.ecg) > 1.5 * np.median(r_peaks.amplitudes(same.ecg[0], normal))
