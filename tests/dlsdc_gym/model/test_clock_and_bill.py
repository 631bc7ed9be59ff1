import numpy as np
import pytest

from dlsdc_gym.model.bill import DemandCharges, window_averages
from dlsdc_gym.model.clock import Clock


@pytest.mark.parametrize(
    ("month", "zone", "hours"),
    [
        ("2019-11", "America/Chicago", 721),
        ("2019-03", "America/Chicago", 743),
        ("2024-02", "Europe/Berlin", 696),
        ("2021-10", "Australia/Lord_Howe", 743.5),
    ],
)
def test_a_month_has_its_true_length(month, zone, hours):
    assert Clock(month, zone, 5, 3).stages == hours * 12


def test_days_follow_the_wall_clock_and_scale_the_charges():
    clock = Clock("2019-11", "America/Chicago", 15, 1, days=3)
    assert np.bincount(clock.day).tolist() == [96, 96, 100]
    assert clock.hour[192:208:4].tolist() == [0, 1, 1, 2]
    assert clock.share == 73 / 721


def test_each_peak_watches_its_own_windows_and_pays_its_own_tiers():
    periods = [("all", [1, 1, 1], [(10, 2.0), (np.inf, 1.0)]), ("last", [0, 0, 1], [(np.inf, 5.0)])]
    charges = DemandCharges.of(periods)
    window_kw = window_averages(np.array([0, 10, 20, 40, 8]), 2)
    assert window_kw.tolist() == [5, 30, 4]
    assert charges.costs(charges.peaks_kw(window_kw)).tolist() == [40, 20]
    assert charges.peaks_kw(window_kw, prior_peak_kw=7).tolist() == [30, 7]
    assert charges.peaks_kw(-window_kw).tolist() == [0, 0]
