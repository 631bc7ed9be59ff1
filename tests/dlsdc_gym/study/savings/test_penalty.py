"""The search for a penalty, on controllers whose answers the test makes up."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlsdc_gym.study.savings.penalty import RunOutcome, best, search
from dlsdc_gym.study.savings.wording import percent


def smooth(penalty):
    return RunOutcome(bill=penalty, served_pct=100 - 2 / penalty)


@given(st.floats(80, 99.9))
def test_the_search_closes_in_on_the_lowest_penalty_that_serves(serve_pct):
    tried, waits_for = search(1.5, serve_pct, smooth)
    exact = 2 / (100 - serve_pct)
    assert waits_for is None and len(tried) <= 8
    assert exact * (1 - 1e-6) <= best(tried, serve_pct) <= 1.16 * exact


@pytest.mark.parametrize(("standard", "played"), [(3, [3]), (0.5, [0.5, 1.5, 4.5, 2.6])])
def test_the_default_climbs_only_while_drivers_are_short(standard, played):
    tried, _ = search(standard, None, smooth)
    assert list(tried) == played and best(tried, None) == played[-1]


def test_the_search_gives_up_where_the_penalty_changes_nothing():
    tried, _ = search(1, None, lambda penalty: RunOutcome(1, 80))
    assert list(tried) == [1, 3] and best(tried, None) == 1


def test_the_search_waits_for_what_is_not_played():
    assert search(1, 99, {1: smooth(1)}.get).waits_for == 3


def test_a_share_is_never_rounded_up():
    assert [percent(share) for share in (98.96, 99, 99.99, 100)] == ["98.9%", "99.0%", "99.9%", "100%"]
