"""The integer filter against its float twin, FilterPy, 32-bit limits and itself in other interpreters."""

import numpy as np
import pytest
from filterpy.kalman import IMMEstimator, KalmanFilter

import filter_days
from oracles import float_filter as twin
from support import filter_runs as runs
from support import needs
from support.overflow import check_kernels
from vigil.glucose import estimator, fixed, gaussian, imm, model, transition
from vigil.records import Event, Reading
from vigil_host import runtime
from vigil_host.data import importers
from vigil_host.data.trace import Trace


def as_trace(rows):
    return Trace(
        [Reading(time_s, value, flags, quality) for time_s, kind, value, quality, flags in rows if not kind],
        [Event(time_s, kind, value) for time_s, kind, value, _, _ in rows if kind],
    )


def assert_close_to_twin(trace, weight_kg=70, basal_mu_h=0):
    ours = runs.fixed(runs.rows(trace), runtime.find(), weight_kg, basal_mu_h) / runs.SCALES
    exact = runs.floating(trace, forecasts=True, weight_kg=weight_kg, basal_u_h=basal_mu_h / 1000)
    error = abs(ours - exact)
    assert error[:, runs.GLUCOSE].max() < 3
    assert (error[:, [runs.GLUCOSE, runs.RATE]] < (0.5, 0.05)).all(1).mean() > 0.995
    assert error[:, runs.TRUST].max() < 0.02
    assert np.nanmax(error[:, runs.FORECASTS]) < 2
    for column in (runs.GLUCOSE_VAR, runs.RATE_VAR):
        assert (error[:, column] / exact[:, column]).max() < 0.1
    assert (
        error[:, runs.COVARIANCE] / np.sqrt(exact[:, runs.GLUCOSE_VAR] * exact[:, runs.RATE_VAR])
    ).max() < 0.1


@pytest.mark.parametrize(
    ("interval_s", "weight_kg", "basal_mu_h"), [(300, 70, 0), (60, 95, 1500), (900, 45, 0), (25, 70, 0)]
)
def test_follows_the_float_twin(interval_s, weight_kg, basal_mu_h):
    assert_close_to_twin(as_trace(list(filter_days.ordinary(4, 700, interval_s))), weight_kg, basal_mu_h)


def test_follows_the_float_twin_on_a_real_week():
    trace = importers.load(needs.reference("data/traces/azt1d_05.csv"))
    end_s = trace.readings[2016].time_s
    assert_close_to_twin(
        Trace(trace.readings[:2016], [event for event in trace.events if event.time_s < end_s])
    )


def test_the_twin_mixes_and_weighs_as_filterpy_does():
    step, _, noise = twin.discretise(twin.dynamics(0.002, 0, 0.01), 5)
    mean, covariance = np.array([1, 1.5, 0, 0.8, 1]), np.diag([0.01, 0.01, 1e-4, 0.09, 0.001])
    filters = [KalmanFilter(5, 1) for _ in twin.MODE_NOISE]
    for one, scale in zip(filters, twin.MODE_NOISE, strict=True):
        one.x, one.P, one.F, one.Q = mean.copy(), covariance.copy(), step, scale * noise
        one.H, one.R = np.eye(5)[[twin.Q3]] * twin.MG_DL, np.array([[4.0]])
    theirs = IMMEstimator(filters, twin.MODE_SHARE, twin.switching(5))
    ours = twin.Modes(mean, covariance)
    likeliest = set()
    for mg_dl in [113] * 15 + [118, 127, 140, 150, 148, 175, 150, 140, 132, 126, 121]:
        theirs.predict()
        theirs.update(np.array([mg_dl]))
        ours.predict(twin.switching(5), step, 0, noise)
        ours.update(twin.Q3, mg_dl, 4, 1e-200)
        likeliest.add(ours.mu.argmax())
        np.testing.assert_allclose(ours.mu, theirs.mu, atol=1e-9)
        np.testing.assert_allclose(ours.combined()[0], theirs.x, atol=1e-9)
        np.testing.assert_allclose(ours.combined()[1], theirs.P, atol=1e-9)
    assert likeliest == {0, 1, 2}


@pytest.mark.parametrize("bits", [64, 32])
def test_micropython_gives_the_same_bits(bits):
    interpreter = needs.micropython32() if bits == 32 else runtime.find()
    for rows, weight_kg in ((filter_days.ordinary(5, 400), 70), (filter_days.absurd(6, 600), 5)):
        rows = list(rows)
        np.testing.assert_array_equal(
            runs.fixed(rows, interpreter, weight_kg), runs.fixed(rows, None, weight_kg)
        )


def test_nothing_overflows_32_bits(monkeypatch):
    check_kernels(monkeypatch, fixed, model, transition, gaussian, imm, estimator)
    with pytest.raises(AssertionError):
        fixed.mul(2**30, 2**30)
    for seed, (weight_kg, basal_mu_h) in enumerate([(5, 0), (5, 10**6), (70, 1), (300, 0)]):
        runs.fixed(filter_days.absurd(seed, 120), None, weight_kg, basal_mu_h)


def test_covariances_stay_symmetric_and_positive():
    for interval_s in (25, 300, 900):
        filter_ = estimator.Estimator()
        for record in as_trace(list(filter_days.ordinary(7, 300, interval_s))).records():
            if isinstance(record, Event):
                filter_.add_event(record)
                continue
            filter_.add_reading(record.time_s, record.mg_dl_x10, record.quality_pct, record.flags)
            for mode in filter_.imm.modes:
                covariance = np.reshape(mode[5:], (5, 5)) / 2**14
                assert np.array_equal(covariance, covariance.T)
                assert np.linalg.eigvalsh(covariance).min() > 0
