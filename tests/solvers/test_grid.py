import numpy as np
import pytest
from hypothesis import given

from solvers import solve
from solvers.grid import solve_on_grid
from tests.random_models import models
from twocomp_env import load_model


@given(models(u2_states=(2, 2)))
def test_its_limit_is_just_below_the_optimum(model):
    """Interpolating a concave function underestimates it."""
    limit, solution = solve_on_grid(model, tolerance=1e-7), solve(model, cache=False)
    assert limit.converged
    assert solution.lower * (1 - 1e-4) <= limit.value <= solution.upper


@pytest.mark.parametrize("name", ["base", "drivetrain-as-printed"])
@pytest.mark.parametrize(("interpolate", "error"), [(True, 0.0021), (False, 0.02)])
def test_its_regions_are_the_exact_ones_to_a_step(name, interpolate, error):
    grid, exact = solve_on_grid(name, interpolate=interpolate), solve(name)
    for j in range(exact.model.u1_states):
        for ours, theirs in zip(grid.regions(j), exact.regions(j), strict=True):
            assert ours.action == theirs.action
            assert (ours.start, ours.end) == pytest.approx((theirs.start, theirs.end), abs=error)


def test_it_stops_where_a_geometric_series_says():
    model = load_model("base").replace(
        u1_transition=np.eye(6), u1_operating_cost=[1] * 6, u2_operating_cost=[0, 0]
    )
    result = solve_on_grid(model)
    assert 0.95 ** (result.iterations - 1) < 1e-3 <= 0.95 ** (result.iterations - 2)
    assert result.value == pytest.approx((1 - 0.95**result.iterations) / 0.05)


def test_the_cap_on_sweeps_is_not_convergence():
    result = solve_on_grid("base", max_iterations=3)
    assert (result.iterations, result.converged) == (3, False)


def test_a_perfect_sensor_needs_only_the_ends():
    model = load_model("base").replace(signal=np.eye(2))
    assert solve_on_grid(model, step=1, tolerance=1e-10).value == pytest.approx(solve(model).upper)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("shaft", {}, "needs 2 hidden states, and this model has 6"),
        ("base", {"step": 0}, "step is 0"),
        ("base", {"step": 1e-9}, "the limit is 10,000,000"),
        ("base", {"tolerance": float("nan")}, "tolerance is nan"),
        ("base", {"max_iterations": 0}, "max_iterations is 0"),
    ],
)
def test_bad_input_is_named(model, options, message):
    with pytest.raises(ValueError, match=message):
        solve_on_grid(model, **options)
