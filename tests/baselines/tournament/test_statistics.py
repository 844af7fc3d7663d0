import math

import numpy as np
import pytest
from scipy import stats

import ctsp_baselines
from ctsp_baselines import _statistics as statistics
from ctsp_baselines._statistics import Estimate
from ctsp_env import Instance


@pytest.mark.parametrize("freedom", [1, 2, 3, 9, 30, 999, 10**6])
def test_students_t_agrees_with_scipy(freedom):
    assert statistics.t_critical(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-7)
    for t in (0, 0.01, 1, 1.7, 1.8, 2.5, 8, 30):
        assert statistics.t_tails(t, freedom) == pytest.approx(2 * stats.t.sf(t, freedom), rel=1e-6)


def test_paired_test_agrees_with_scipy():
    first, noise = np.random.default_rng(0).normal(size=(2, 12))
    second = first + 0.1 * noise - 0.05
    difference, p_value = statistics.paired(first, second)
    expected = stats.ttest_rel(first, second)
    assert p_value == pytest.approx(expected.pvalue)
    assert (difference.low, difference.high) == pytest.approx(expected.confidence_interval())


def test_samples_without_spread():
    assert math.isnan(statistics.estimate([3.0]).margin)
    assert statistics.estimate([0.1] * 7) == (0.1, 0)
    assert statistics.paired([2.0], [1.0])[1] == 1
    assert statistics.paired([2.0, 2.0], [1.0, 1.0])[1] == 0
    assert statistics.paired([0.1 + 0.2] * 9, [0.3] * 9)[1] == 1


def test_never_winning_on_a_few_maps_is_not_certainty():
    standings = ctsp_baselines.tournament(["random"], against=["hyper"], games=5).standings
    bound = stats.binomtest(0, 5).proportion_ci().high
    assert standings["random"]["win_rate"] == pytest.approx((0, bound))


def test_holm():
    assert statistics.holm([0.04, 0.01, 0.03, 0.5]) == pytest.approx([0.09, 0.04, 0.09, 0.5])
    assert statistics.holm([]) == []


def test_equal_policies_are_seldom_told_apart():
    trials = np.random.default_rng(1).normal(size=(300, 7, 10))
    findings = [
        any(pair.real for pair in statistics.compare_all(dict(zip("abcdefg", trial, strict=True))))
        for trial in trials
    ]
    assert 0 < np.mean(findings) < 0.07  # Without the correction it is near 0.45.


def test_intervals_cover_a_known_mean_95_times_in_100():
    # Both agents fetch one prize and tie, so a payoff is half of a benefit from U(100, 300), less
    # 10 of travel: 90 on average. All of a map's line-ups and seats agree, so an interval that took
    # games or seats as independent would be far too narrow.
    def one_prize(rng):
        return Instance([[-3, 0], [3, 0], [0, 4]], homes=[0, 1], benefit=rng.uniform(100, 300))

    result = ctsp_baselines.tournament(["nn"], instance=one_prize, games=2400, workers=1)
    estimates = [statistics.estimate(maps) for maps in result.scores()["nn"].reshape(-1, 6)]
    assert 0.91 < np.mean([each.low < 90 < each.high for each in estimates]) < 0.975
    assert result.standings["nn"]["payoff"] == statistics.estimate(result.payoff[:, 0, 0])


def test_intervals_from_twenty_random_maps_cover_the_mean_of_many():
    result = ctsp_baselines.tournament(["nn", "ah"], n_cities=8, games=20_000)
    for name, scores in result.scores().items():
        truth = result.standings[name]["payoff"].mean
        estimates = map(statistics.estimate, scores.reshape(-1, 20))
        assert 0.93 < np.mean([each.low < truth < each.high for each in estimates]) < 0.97


@pytest.mark.parametrize(
    ("estimates", "texts"),
    [
        ([(1067.62, 18.2), (-0.2, 2.4)], ["1068 ±18", "0 ±2"]),
        ([(0.0432, 0.0131)], ["0.043 ±0.013"]),
        ([(12.5, math.nan), (math.nan, math.nan)], ["12.500", "-"]),
        ([(0, 0)], ["0 ±0"]),
        ([(3e-40, 1e-41)], ["3e-40 ±1e-41"]),
    ],
)
def test_formatting(estimates, texts):
    assert statistics.format_estimates([Estimate(*each) for each in estimates]) == texts


@pytest.mark.parametrize(("wins", "games"), [(0, 20), (1, 20), (7, 20), (19, 20), (3, 1000)])
def test_whole_wins_get_the_exact_binomial_interval(wins, games):
    rate = statistics.share(np.arange(games) < wins)
    assert (rate.low, rate.high) == pytest.approx(stats.binomtest(wins, games).proportion_ci())


def test_a_rare_share_of_a_win_raises_the_upper_end_and_is_printed_with_it():
    rates = [statistics.share([first] + [0] * 19) for first in (0, 0.25, 0.5, 1)]
    assert [each.high for each in rates] == sorted(each.high for each in rates)
    assert statistics.format_estimates([statistics.percent(rates[-1])], 1) == ["5.0 (0.1 to 24.9)"]
    assert "±" in str(statistics.percent(statistics.share(np.arange(1000) < 300)))
