"""One period in plain Python, from the model's written rules, and problems to hold it against."""

import itertools

import numpy as np

from tests.random_models import random_model
from twocomp_env import Momdp

OPTIONS = {
    "downtime_cost": 7.0,
    "inspection": {"cost": 1.5, "signal": [[0.9, 0.1, 0], [0.1, 0.6, 0.3], [0, 0.2, 0.8]]},
    "access": {
        "transition": [[0.6, 0.4, 0], [0.3, 0.3, 0.4], [0.5, 0.2, 0.3]],
        "open": [True, False, True],
    },
    "spare": {"lead_time": 3, "holding_cost": 0.5},
}
OPTION_MODELS = {
    "none": {},
    **{key: {key: OPTIONS[key]} for key in ("downtime_cost", "inspection", "spare")},
    "access": {key: OPTIONS[key] for key in ("downtime_cost", "access")},
    "quick spare": {"spare": {"lead_time": 1, "holding_cost": 0.5}},
    "all": OPTIONS,
}


def with_options(name):
    return random_model(1, 3, 3, 2, **OPTION_MODELS[name])


def momdp_arrays(seed, modes=3, actions=3, hidden=3, signals=2):
    """The arguments of a Momdp with no renewal, some zeros and some forbidden actions."""
    rng = np.random.default_rng(seed)

    def rows(*shape):
        chances = rng.dirichlet(np.ones(shape[-1]), size=shape[:-1])
        chances *= (rng.random(shape) < 0.7) | (chances == chances.max(axis=-1, keepdims=True))
        return chances / chances.sum(axis=-1, keepdims=True)

    stand_in = rng.integers(actions, size=(modes, 1))
    return {
        "cost": rng.uniform(0, 9, (modes, actions, hidden)),
        "transition": rows(modes, actions, hidden, hidden),
        "signal": rows(modes, actions, hidden, signals),
        "mode_transition": rows(modes, actions, modes),
        "acts_as": np.where(rng.random((modes, actions)) < 0.3, stand_in, np.arange(actions)),
        "start_belief": rows(hidden),
        "discount": 0.9,
    }


def some_momdp(*arguments):
    return Momdp(**momdp_arrays(*arguments))


def episodic_arrays(seed, modes=2, actions=2, hidden=4, signals=2, terminal=1):
    """The same in rewards of both signs, with a first signal, and the last states terminal."""
    arrays, rng = momdp_arrays(seed, modes, actions, hidden, signals), np.random.default_rng(seed)
    ends = np.arange(hidden) >= hidden - terminal
    start = np.where(ends, 0, rng.random(hidden) + 0.1)
    arrays["reward"] = 4.5 - arrays.pop("cost")
    return arrays | {
        "terminal": ends,
        "start_belief": start / start.sum(),
        "first_signal": rng.dirichlet(np.ones(signals), hidden),
    }


def ring_arrays(size, signals=20):
    """A ring to walk round, whose signal tells of the stretch. State 0 pays 1, and state 1 ends."""
    from scipy import sparse

    states = np.arange(size)

    def shift(rows, columns, width):
        return sparse.csr_array((np.ones(size), (rows, columns % width)), shape=(size, width))

    stay, stretch = shift(states, states, size), states * signals // size
    sensor = 0.9 * shift(states, stretch, signals) + 0.1 * shift(states, stretch + 1, signals)
    return {
        "reward": [[1.0 * (states == 0)] * 2],
        "transition": [[0.8 * shift(states, states + by, size) + 0.2 * stay for by in (1, -1)]],
        "signal": [[sensor] * 2],
        "start_belief": (states >= size - 4) / 4,
        "terminal": states == 1,
        "discount": 0.9,
    }


def splitmix(state):
    while True:
        state = (state + 0x9E3779B97F4A7C15) % 2**64
        bits = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        yield bits ^ bits >> 31


class _Plain:
    def __init__(self, seed, position):
        start = np.random.default_rng(seed).bit_generator.random_raw(position + 1)[position]
        self.numbers = splitmix(int(start))

    def draw(self, chances):
        number = (next(self.numbers) >> 11) / 2**53
        return next(k for k, total in enumerate(itertools.accumulate(chances)) if number < total)

    def observe(self, kind):
        first = {
            "belief": self.belief,
            "raw": np.eye(self.slots)[self.z],
            "state": np.eye(len(self.belief))[self.i],
        }[kind]
        return np.concatenate([first, *(np.eye(size)[state] for state, size in self.seen())])

    def mask(self):
        return [self.taken(action) == action for action in range(self.actions)]


class PlainMachine(_Plain):
    def __init__(self, model, seed, position=0):
        super().__init__(seed, position)
        self.model = model
        self.inspect = 4 if model.inspection else 0
        self.order = 0 if not model.spare else 8 if model.inspection else 4
        self.actions = 4 + self.inspect + self.order
        self.slots = model.signals + 1 + (len(model.inspection.signal[0]) if self.inspect else 0)
        self.j = self.i = self.weather = self.stock = 0
        self.z, self.belief = -1, np.eye(model.u2_states)[0]

    def seen(self):
        model = self.model
        yield self.j, model.u1_states
        if model.access:
            yield self.weather, len(model.access.open)
        if model.spare:
            yield self.stock, model.spare.lead_time + 1

    def taken(self, action):
        model = self.model
        u1, u2, inspect, order = (bool(action & bit) for bit in (1, 2, self.inspect, self.order))
        if self.j == model.u1_states - 1 and model.downtime_cost is None:
            u1 = True
        if model.access and not model.access.open[self.weather]:
            u1 = u2 = inspect = False
        if model.spare and self.stock != model.spare.lead_time:
            u2 = False
        inspect, order = inspect and not u2, order and (self.stock == 0 or u2)
        return u1 + 2 * u2 + self.inspect * inspect + self.order * order

    def step(self, action):
        """The expected and the realized cost."""
        model, action, j = self.model, self.taken(action), self.j
        u1, u2, inspect, order = (bool(action & bit) for bit in (1, 2, self.inspect, self.order))
        cost = model.u1_operating_cost[j] + model.setup_cost * (u1 or u2)
        cost += model.u1_replacement_cost * u1 + model.u2_replacement_cost * u2
        if j == model.u1_states - 1 and not u1:
            cost += model.downtime_cost
        if inspect:
            cost += model.inspection.cost
        if model.spare:
            in_stock = self.stock == model.spare.lead_time
            cost += model.spare.holding_cost * (in_stock and not u2)
            self.stock = 1 if order else 0 if u2 else self.stock + (self.stock and not in_stock)
        costs = cost + self.belief @ model.u2_operating_cost, cost + model.u2_operating_cost[self.i]

        wear = np.eye(model.u1_states)[0] if u1 else model.u1_transition[j]
        weather = model.access.transition[self.weather] if model.access else [1]
        self.j, self.weather = divmod(self.draw(np.outer(wear, weather).flat), len(weather))
        sensor = model.inspection.signal if inspect else model.signal
        self.i = self.draw(model.u2_transition[j, self.i])
        z = self.draw(sensor[self.i])
        weights = self.belief @ model.u2_transition[j] * sensor[:, z]
        self.z, self.belief = z + model.signals * inspect, weights / weights.sum()
        if u2:
            self.i, self.z, self.belief = 0, -1, np.eye(model.u2_states)[0]
        return costs


class PlainMomdp(_Plain):
    def __init__(self, arrays, seed, position=0):
        super().__init__(seed, position)
        self.arrays = arrays
        self.modes, self.actions, _, signals = arrays["signal"].shape
        self.mode, self.z, self.slots, self.belief = 0, -1, signals + 1, arrays["start_belief"]
        self.i = self.belief.argmax() if self.belief.max() == 1 else self.draw(self.belief)
        self.terminal = arrays.get("terminal", np.zeros(len(self.belief), bool))
        if "first_signal" in arrays:
            self.z = self.draw(arrays["first_signal"][self.i])
            weights = self.belief * arrays["first_signal"][:, self.z]
            self.belief = weights / weights.sum()

    def seen(self):
        yield self.mode, self.modes

    def taken(self, action):
        return self.arrays["acts_as"][self.mode, action]

    def step(self, action):
        cost, moves, transition, sensor = (
            self.arrays[key][self.mode, self.taken(action)]
            for key in ("cost", "mode_transition", "transition", "signal")
        )
        costs = self.belief @ cost, cost[self.i]
        self.mode, self.i = self.draw(moves), self.draw(transition[self.i])
        self.z = self.draw(sensor[self.i])
        weights = self.belief @ transition * sensor[:, self.z]
        weights *= self.terminal == self.terminal[self.i]
        self.belief = weights / weights.sum()
        return costs
