"""The published numbers, and each disagreement that docs/paper.md lists."""

import dataclasses
import itertools
import statistics

import pytest

from baselines._paper import published, table3, values
from solvers import Score, solve
from solvers.grid import solve_on_grid
from twocomp_env import load_model


@pytest.fixture(scope="module")
def solutions():
    return values.solve_examples()


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("drivetrain", 950.59),
        ("drivetrain-estimated", 976.74),
        ("base", 137.03),
        ("independent", 128.11),
    ],
)
def test_each_published_value_is_within_six_hundredths_of_a_percent(name, printed):
    assert published.VALUES[name] == printed
    solution = solve(name)
    assert [solution.lower, solution.upper] == pytest.approx([printed] * 2, rel=6e-4)


def test_the_costs_as_printed_miss_both_values_of_section_6_1():
    for name, optimum in [("drivetrain", 975.91), ("drivetrain-estimated", 993.28)]:
        model = load_model(name).replace(u1_replacement_cost=30, u2_replacement_cost=100)
        assert solve(model).upper == pytest.approx(optimum, abs=0.005)


def test_one_round_set_up_cost_and_discount_give_section_6_3():
    base = load_model("base")
    matching = [
        (setup, discount)
        for setup, discount in itertools.product(range(11), [0.9, 0.94, 0.95, 0.96, 0.99])
        if solve(base.replace(setup_cost=setup, discount=discount), cache=False).upper
        == pytest.approx(137.03, rel=5e-3)
    ]
    assert matching == [(2, 0.95)]


def test_the_stopping_rule_leaves_out_a_geometric_tail(solutions):
    for value in values.compare_values(solutions):
        # The last sweep added between 0.00095 and 0.001, and the rest would add 19 times that.
        assert 0.01805 <= value.grid_limit - value.grid <= 0.019
        assert 3 < value.stopping_rule_percent < 30
        reproduced = round(value.grid_after_fixed_sweeps, 2) == value.published
        assert reproduced == (value.model in ("base", "independent"))


def test_rounding_to_the_grid_moves_the_drivetrain_by_more_than_stopping_does():
    assert solve_on_grid("drivetrain", interpolate=False).value == pytest.approx(950.70, abs=0.005)


def test_table_3_is_consistent_only_with_two_columns_exchanged():
    def mean(factor, policy):
        return statistics.fmean(published.GAPS[factor, choice][policy - 1][1] for choice in (1, 2))

    for factor in published.FACTORS:
        expected = [1.87, 0.59, 3.29] if factor == "U1's wear" else [1.87, 3.29, 0.59]
        assert [mean(factor, policy) for policy in (1, 2, 3)] == pytest.approx(expected, abs=0.006)
    rows = [
        gaps[1 if factor == "U1's wear" else 2]
        for (factor, choice), gaps in published.GAPS.items()
        if choice
    ]
    assert max(greatest for _, _, greatest in rows) == 2.39
    assert published.GAPS[published.TOTAL][2] == (0.09, 2.39, 5.93)


def test_without_dependence_the_middle_states_replace_u2_alone(solutions):
    for j in (3, 4):
        assert [region.action for region in solutions["base"].regions(j)] == [0, 3]
        assert [region.action for region in solutions["independent"].regions(j)] == [0, 2]


def test_thresholds_rise_with_accuracy_except_for_the_poorest_sensors(solutions):
    sensors = values.compare_sensors(solutions)
    assert sensors.falls([0.6, 0.7, 0.8, 0.9, 1.0]) == []
    assert sensors.falls([0.5, 0.6]) == [3, 4]


@pytest.mark.parametrize("name", ["grid-111112", "grid-122121", "grid-212212", "grid-222222"])
def test_the_optimum_beats_one_threshold_which_beats_two(name):
    instance = table3.score_instance(name, seed=0)
    single, double = instance.scores["single_threshold"], instance.scores["double_threshold"]
    assert instance.lower - 4 * single.stderr - 1e-6 <= single.cost < double.cost
    assert instance.ordered


def instance_costing(name, *costs, stderr=0.01):
    blank = Score(cost=0, stderr=stderr, lower=100, upper=100, episodes=2)
    scores = (dataclasses.replace(blank, cost=cost) for cost in costs)
    return table3.Instance(name, 100, 100, dict(zip(published.POLICIES, scores, strict=True)))


@pytest.mark.parametrize(
    ("single", "double", "ordered"),
    [(99.97, 101, True), (99.9, 101, False), (101.05, 101, True), (101.1, 101, False)],
)
def test_the_order_is_judged_within_the_sampling_error(single, double, ordered):
    assert instance_costing("grid-111111", single, double, 100, 100).ordered is ordered


def test_each_row_of_table_3_summarises_its_own_instances():
    names = table3.instance_names()
    # Each gap is the instance's number in binary, so each row's mean is known.
    rows = table3.summarise(
        [instance_costing(name, *[100 + n] * 4) for n, name in enumerate(names)]
    )
    assert rows[published.TOTAL]["independent"] == pytest.approx((0, 31.5, 63))
    assert rows["operating costs", 2]["independent"] == pytest.approx((32, 47.5, 63))
    assert rows["U2's wear", 1]["independent"] == pytest.approx((0, 31, 62))
