import csv
import json

import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from baselines import agents
from baselines.agents._checkpoints import restore_algorithm
from solvers import score
from twocomp_env import load_model

TINY = {"steps": 1024, "n_envs": 16, "n_steps": 8, "n_epochs": 1, "width": 8}


def tiny_run(folder, *, seed=0, model="base", **options):
    return agents.new_run(model, agents.recipe(seed=seed, changes=TINY), out=folder, **options)


def weights(folder):
    return torch.nn.utils.parameters_to_vector(agents.load_agent(folder).policy.parameters())


def stop_at(steps):
    def progress(done, *_):
        if done >= steps:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("algo", agents.ALGORITHMS)
def test_each_algorithm_beats_its_untrained_self(trained, algo):
    run = trained(algo)
    untrained = run.curve[0]
    result = score(agents.load_agent(run.folder), "base", episodes=256, seed=1)
    assert untrained.steps == 0
    assert result.cost + 5 * result.stderr < untrained.cost - 5 * untrained.stderr
    assert result.gap_percent < 10


def test_a_run_folder_tells_the_whole_story(trained):
    run = trained("ppo")
    assert run == agents.load_run(run.folder)
    assert run.finished and run.cpu_seconds > 0 and run.seconds > 0
    assert load_model(run.folder / "model.json") == load_model("base")
    document = json.loads((run.folder / "run.json").read_text())
    assert document["settings"]["values"]["frame_stack"] == 4
    assert document["versions"]["torch"] == torch.__version__
    assert (run.folder / "gap.png").read_bytes().startswith(b"\x89PNG")

    gaps = [point.gap_percent for point in run.curve]
    with (run.folder / "gap.csv").open() as file:
        assert [float(row["gap_percent"]) for row in csv.DictReader(file)] == gaps
    events = EventAccumulator(str(run.folder / "tensorboard")).Reload()
    assert [event.value for event in events.Scalars("gap/percent")] == pytest.approx(gaps)
    assert events.Scalars("train/value_loss")


def test_the_discount_is_the_models(tmp_path):
    run = tiny_run(tmp_path, model=load_model("base").replace(discount=0.5))
    assert restore_algorithm(run, seed=0).gamma == 0.5


def test_a_seed_gives_one_agent_and_torch_is_left_as_it_was(tmp_path, coarse_curves):
    threads = torch.get_num_threads()
    for name, seed in {"a": 1, "b": 1, "c": 2}.items():
        agents.train(tiny_run(tmp_path / name, seed=seed).folder)
    assert torch.equal(weights(tmp_path / "a"), weights(tmp_path / "b"))
    assert not torch.equal(weights(tmp_path / "a"), weights(tmp_path / "c"))
    assert torch.get_num_threads() == threads
    with pytest.raises(ValueError, match="constraint"):
        torch.distributions.Categorical(torch.tensor([-1.0, 2.0]))


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_an_interrupted_run_goes_on_from_its_checkpoint(tmp_path, algo):
    changes = {"steps": 2560, "n_envs": 16} | (TINY | {"steps": 2560} if algo == "ppo" else {})
    agents.new_run("base", agents.recipe(algo=algo, changes=changes), out=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        agents.train(tmp_path, progress=stop_at(1400))
    halfway = agents.load_run(tmp_path)
    assert (halfway.steps, halfway.finished) == (1280, False)
    with pytest.warns(UserWarning, match="stopped after 1,280 of 2,560 steps"):
        saved = score(agents.load_agent(tmp_path), "base", episodes=128)
    assert saved.cost == halfway.curve[-1].cost
    optimizer = restore_algorithm(halfway, seed=0).policy.optimizer
    assert optimizer.state and all(state["step"] > 0 for state in optimizer.state.values())

    seen = []
    run = agents.train(tmp_path, progress=lambda done, *_: seen.append(done))
    assert (seen[0], run.steps) == (1280, 2560)
    assert run.curve[: len(halfway.curve)] == halfway.curve
    assert run.seconds > halfway.seconds
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    rates = [e.value for e in events.Scalars("train/learning_rate") if e.step > 1450]
    assert 0 < max(rates) < run.settings["learning_rate"] / 2

    before = (tmp_path / "agent.zip").read_bytes()
    assert agents.train(tmp_path) == run
    assert (tmp_path / "agent.zip").read_bytes() == before


def test_nothing_is_overwritten_unasked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = tiny_run(None), tiny_run(None)
    assert [run.folder.name for run in (first, second)] == [
        "base-ppo-belief-1",
        "base-ppo-belief-2",
    ]
    with pytest.raises(FileExistsError, match="holds a run already"):
        tiny_run(first.folder)

    (first.folder / "notes.txt").write_text("mine")
    (first.folder / "agent.zip").write_text("old weights")
    tiny_run(first.folder, seed=5, overwrite=True)
    assert agents.load_run(first.folder).settings.seed == 5
    assert (first.folder / "notes.txt").read_text() == "mine"

    with pytest.raises(FileExistsError, match="holds other files"):
        tiny_run(tmp_path, overwrite=True)
    with pytest.raises(NotADirectoryError, match="is not a folder"):
        tiny_run(first.folder / "notes.txt")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_divergence_is_named_and_never_saved(tmp_path):
    changes = {"steps": 1500, "learning_rate": 1, "layers": 16}
    agents.new_run("base", agents.recipe(changes=changes), out=tmp_path)
    with pytest.raises(ValueError, match=r"diverged.*lower learning_rate"):
        agents.train(tmp_path)
    with pytest.warns(UserWarning, match="stopped after"):
        assert weights(tmp_path).isfinite().all()
