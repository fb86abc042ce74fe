import functools

import pytest

from baselines import agents

# Brief runs that between them use every way of remembering, masking and normalising.
BRIEF = {
    "ppo": (
        "raw",
        {"steps": 24_000, "frame_stack": 4, "normalize": True, "n_envs": 64, "n_steps": 16},
    ),
    "dqn": ("belief", {"steps": 24_000}),
    "a2c": ("belief", {"steps": 40_000, "n_envs": 64}),
    "maskable-ppo": ("belief", {"steps": 24_000, "n_envs": 64, "n_steps": 16}),
    "recurrent-ppo": ("raw", {"steps": 24_000, "frame_stack": 2, "n_envs": 64, "n_steps": 16}),
}


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """`trained(algo)` is a brief run on base, made once. Copy its folder before changing it."""

    @functools.cache
    def run(algo):
        observation, changes = BRIEF[algo]
        settings = agents.recipe("base", algo=algo, observation=observation, changes=changes)
        new = agents.new_run("base", settings, out=tmp_path_factory.mktemp(algo))
        with pytest.MonkeyPatch.context() as patch:
            if algo != "ppo":  # One whole curve is enough.
                patch.setattr("baselines.agents._training._MOST_SCORES", 1)
            return agents.train(new.folder)

    return run
