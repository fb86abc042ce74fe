"""Each kind of agent must score as the plain function of a batch that does the same."""

import gymnasium
import numpy as np
import pytest
import torch

import twocomp_env
from solvers import score, solve
from tests.plain_rules import some_momdp
from twocomp_env._walking import walker_for

MODEL = twocomp_env.load_model("base").replace(discount=0.8)
# Logits: replace U2 if it has probably failed, and U1 from its fourth state on.
WEIGHTS = np.array([[0, 0, 0, 0], [0, 0, 0, 0], *[[0, -1, 0, -1]] * 4, *[[0, 1, 0, 1]] * 2], "f4")
WEIGHTS[:2, 2:] = [[-1], [1.1]]


def rule(rows):
    return (rows @ WEIGHTS).argmax(axis=1)


def scored(agent, **options):
    return score(agent, MODEL, **{"episodes": 100} | options)


def network(*layers):
    linear = torch.nn.Linear(8, 4, bias=False)
    linear.weight.data = torch.tensor(WEIGHTS.T)
    return torch.nn.Sequential(*layers, linear)


class Classifier:
    def predict(self, x):
        return rule(x)


class NoState:
    def predict(self, observation, deterministic=True):
        return rule(observation), None


NETWORK = network()
SAME_AS_THE_RULE = {
    "predict(x)": Classifier(),
    "predict without state": NoState(),
    "the method itself": NoState().predict,
    "one observation": lambda x: 2 * bool(1.1 * x[1] > x[0]) + bool(x[6:].any()),
    "one, with an argmax over all": lambda x: np.argmax(x @ WEIGHTS),
    "a batch of one": lambda x: rule(x).item(),
    "logits": lambda x: x @ WEIGHTS,
    "logits of one": lambda x: WEIGHTS.T @ x,
    "one-hot": lambda x: np.eye(4, dtype=bool)[rule(x)],
    "a list": lambda x: rule(x).tolist(),
    "a module": NETWORK,
    "a module of doubles": network().double(),
    "a module with dropout": network(torch.nn.Dropout(0.5)),
    "a tensor with gradients": lambda x: NETWORK(torch.as_tensor(x)),
    "a function of tensors": lambda x: NETWORK(x).argmax(dim=1, keepdim=True),
    "a distribution": lambda x: torch.distributions.Categorical(logits=NETWORK(x)),
    "masked logits": lambda x, action_masks: np.where(action_masks, x @ WEIGHTS, -np.inf),
}


@pytest.mark.parametrize("kind", SAME_AS_THE_RULE)
def test_each_kind_of_agent_scores_as_the_rule(kind):
    agent = SAME_AS_THE_RULE[kind]
    assert scored(agent) == scored(rule)
    assert getattr(agent, "training", True)


@pytest.mark.parametrize("given", [np.log, np.asarray])
def test_actions_are_drawn_from_logits_or_chances_if_asked(given):
    chances, rng = np.array([0.7, 0.1, 0.15, 0.05]), np.random.default_rng(0)
    drawn = scored(lambda x: np.tile(given(chances), (len(x), 1)), deterministic=False)
    by_hand = scored(lambda x: rng.choice(4, len(x), p=chances))
    assert drawn.cost == pytest.approx(by_hand.cost, abs=4 * np.hypot(drawn.stderr, by_hand.stderr))


class Alarms:
    """Replaces U2 at its third bad signal, and keeps the count in itself."""

    observation = "raw"
    count = 0

    def __call__(self, x):
        if np.shape(self.count) != x.shape[:-1]:
            self.count = np.zeros(x.shape[:-1])
        self.count = np.where(self.count >= 3, 0, self.count) + x[..., 1]
        return 2 * (self.count >= 3)


class Resetting(Alarms):
    def reset(self):
        self.count = 0


class ResettingToSize(Alarms):
    def reset(self, size):
        self.count = np.zeros(size)


class OneAtATime(Resetting):
    def __call__(self, x):
        return int(super().__call__(x.reshape(9)))


class AtEpisodeStart(Alarms):
    def predict(self, x, state=None, episode_start=None, deterministic=True):
        self.count = 0 if episode_start.all() else self.count
        return self(x), None


class WithState:
    observation = "raw"

    def predict(self, x, state=None, episode_start=None, deterministic=True):
        count = x[:, 1] + (0 if state is None else np.where(state >= 3, 0, state))
        return 2 * (count >= 3), count


@pytest.mark.parametrize("kind", [Resetting, ResettingToSize, OneAtATime, AtEpisodeStart])
def test_memory_is_cleared_before_each_batch(kind):
    assert scored(kind(), episodes=200) == scored(WithState(), episodes=200)


def test_the_reset_of_a_methods_owner_is_called():
    assert scored(Resetting().__call__, observation="raw") == scored(WithState())


def clock(one):
    calls = iter(range(10**9))
    return lambda x: 2 * (next(calls) % 7 == 0) * (int(x[0] >= 0) if one else np.ones(len(x), int))


def noisy(agent):
    rng = np.random.default_rng(0)
    return lambda x: np.where(rng.random(len(x)) < 0.2, 3, agent(x))


class IgnoresItsState(Alarms):
    def predict(self, x, state=None, episode_start=None, deterministic=True):
        return self(x), None


class ResetsNothing(Alarms):
    def reset(self):
        pass


@pytest.mark.parametrize(
    "agent",
    [Alarms(), noisy(Alarms()), clock(False), clock(True), IgnoresItsState(), ResetsNothing()],
    ids=["counts", "counts at random", "clock", "clock of one", "ignores state", "idle reset"],
)
def test_memory_that_cannot_be_cleared_is_refused(agent):
    with pytest.raises(ValueError, match=r"reset\(\)"):
        scored(agent, observation="raw")


@pytest.mark.parametrize("chance", [0.002, 0.05, 0.5])
def test_dice_are_not_taken_for_memory(chance):
    rng = np.random.default_rng(0)
    for agent in (
        lambda x: np.where(rng.random(len(x)) < chance, 3, rule(x)),
        lambda x: 3 if rng.random() < chance else 0,
    ):
        assert scored(agent, episodes=2).episodes == 2


def test_an_id_gives_the_model_and_the_observation():
    def raw(x):
        return 2 * x[:, 1]

    twocomp_env.register("ScoredRaw-v0", MODEL, observation="raw")
    try:
        assert score(raw, "ScoredRaw-v0", episodes=100) == scored(raw, observation="raw")
    finally:
        del gymnasium.registry["ScoredRaw-v0"]
    assert score(rule, "twocomp_env:TwoComp-v0", episodes=9) == score(rule, "base", episodes=9)


@pytest.mark.parametrize(
    ("agent", "model", "options", "message"),
    [
        (torch.nn.Linear(9, 4), "base", {}, r"observation= .*'raw' has 9"),
        (lambda x: x @ np.ones((9, 4)), "base", {}, r"observation= .*'raw' has 9"),
        (torch.nn.LSTM(8, 4), "base", {}, "returned a tuple"),
        (lambda x: np.full((len(x), 4), np.nan), "base", {}, "logits"),
        (rule, "TwoCompRaw-v0", {"observation": "belief"}, "shows 'raw'"),
        (rule, "TwoCompRaw-v9", {}, "cannot be made"),
        (rule, "CartPole-v1", {}, "not twocomp's"),
    ],
)
def test_what_does_not_fit_is_refused_with_the_cause(agent, model, options, message):
    with pytest.raises(ValueError, match=message):
        score(agent, model, **options)


def test_a_state_that_cannot_be_given_back_is_refused():
    agent = Classifier()
    agent.predict = lambda x: (rule(x), x)
    with pytest.raises(ValueError, match="parameter named state"):
        scored(agent)


def test_another_discount_is_warned_of(recwarn):
    agent = solve(MODEL, cache=False).policy
    agent.gamma = np.float32(0.8)
    scored(agent)
    assert not recwarn
    agent.gamma = 0.99
    with pytest.warns(UserWarning, match="gamma=0.99") as caught:
        scored(agent)
    assert caught[0].filename == __file__


def test_a_width_that_fits_raw_observations_too_is_warned_of(recwarn):
    problem = some_momdp(0, 3, 3, 3, 2)

    def agent(rows):
        return 1 * (rows[:, 0] > 0.5)

    with pytest.warns(UserWarning, match="raw observations of this problem have . numbers too"):
        walker_for(agent, problem)
    with pytest.warns(UserWarning, match="observation="):
        walker_for(agent, problem, wrap=lambda env: env)
    walker_for(agent, problem, observation="belief")
    walker_for(rule, MODEL)
    assert not recwarn
