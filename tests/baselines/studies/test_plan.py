import pytest

from baselines.agents import recipe
from baselines.studies import plan_study
from twocomp_env import load_model


def test_it_is_every_combination_with_each_baseline_once_a_model():
    tasks = plan_study(
        ["base", "shaft"], ["ppo", "dqn", "qmdp"], observations=["belief", "raw"], seeds=[4, 5, 6]
    )
    assert len({task.key for task in tasks}) == len(tasks) == 2 * (2 * 2 * 3 + 1)
    by_key = {task.key: task for task in tasks}
    expected = recipe("shaft", algo="dqn", observation="raw", seed=5)
    assert by_key["shaft.dqn.raw.seed5"].settings == expected
    assert by_key["base.qmdp"].settings is None


def test_what_is_asked_for_twice_is_run_once():
    assert len(plan_study(["base", "base"], ["best", "ppo"], seeds=[0, 0])) == 1


def test_a_change_goes_to_the_algorithms_that_have_it():
    changes = {"steps": 5000, "n_epochs": 7}
    ppo, dqn = plan_study(["base"], ["ppo", "dqn"], seeds=[0], changes=changes)
    assert (ppo.settings["n_epochs"], ppo.settings["steps"], dqn.settings["steps"]) == (
        7,
        5000,
        5000,
    )


def test_a_models_name_cannot_leave_the_folder():
    (task,) = plan_study({"../up/": "base"}, seeds=[0])
    assert task.key == "_up_.ppo.belief.seed0"


def test_names_in_any_script_stay_apart():
    tasks = plan_study({"泵": "base", "阀": "shaft"}, seeds=[0])
    assert len({task.key for task in tasks}) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agents": ["dqnn"]}, "did you mean 'dqn'"),
        ({"agents": ["qmdp"], "observations": ["rwa"]}, "rwa"),
        ({"agents": ["dqn"], "changes": {"n_epochs": 2}}, "no agent .* 'n_epochs'"),
        ({"changes": {"widht": 2}}, "did you mean 'width'"),
        ({"reward": "realized"}, "only an entry's reward"),
        ({"seeds": []}, "has 0 runs"),
        ({"seeds": range(10**9)}, "expected 1 to 10,000"),
        ({"models": {"pump": "base", "Pump": load_model("shaft")}}, "would share their files"),
    ],
)
def test_a_bad_plan_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        plan_study(**{"models": ["base"]} | arguments)


def test_two_entries_of_one_name_are_refused(tmp_path):
    entries = [tmp_path / folder / "entry.py" for folder in "ab"]
    for entry in entries:
        entry.parent.mkdir()
        entry.write_text("from neighbour import train")
    with pytest.raises(ValueError, match=r"the entries 'entry\.py' and 'entry\.py'"):
        plan_study(["base"], entries)
