"""A T-maze of any length: a test of memory, with rewards, an end and a signal at the start.

The first signal says which way to turn, and is never shown again. The junction is `length` steps
away. There a turn to the goal earns 1, the other earns 0, and either ends the episode. So the
optimum is a reward of `discount ** length`, and an agent that forgets earns half of it.

    python examples/t_maze.py 60 t-maze.json
    twocomp solve t-maze.json
"""

import argparse

import numpy as np
from scipy.sparse import csr_array

from twocomp_env import Momdp

FORWARD, TURN_LEFT, TURN_RIGHT = range(3)
GOAL_LEFT, GOAL_RIGHT, CORRIDOR, JUNCTION = range(4)


def t_maze(length: int, discount: float = 0.99) -> Momdp:
    """State `2 * cell + side` is in that cell with the goal on that side. The last is the end."""
    if length < 0:
        raise ValueError(f"length is {length}, expected 0 or more")
    end = 2 * (length + 1)
    states = np.arange(end + 1)
    cell, side = np.divmod(states, 2)
    # An action that walks into a wall changes nothing.
    forward = _certain(np.where(cell < length, states + 2, states), end + 1)
    turn = _certain(np.where(cell < length, states, end), end + 1)
    view = _certain(np.where(cell < length, CORRIDOR, JUNCTION), 4)
    reward = np.zeros((3, end + 1))
    reward[TURN_LEFT, (cell == length) & (side == GOAL_LEFT)] = 1
    reward[TURN_RIGHT, (cell == length) & (side == GOAL_RIGHT)] = 1
    return Momdp(
        reward=[reward],  # The outer lists are for the one mode.
        transition=[[forward, turn, turn]],
        signal=[[view, view, view]],
        first_signal=_certain(side, 4),
        start_belief=np.where(cell == 0, 0.5, 0.0),
        terminal=states == end,
        discount=discount,
        action_names=["forward", "turn left", "turn right"],
    )


def _certain(outcomes: np.ndarray, size: int) -> csr_array:
    """The matrix in which row `i` is sure to give `outcomes[i]`."""
    rows = np.arange(len(outcomes))
    return csr_array((np.ones(len(rows)), (rows, outcomes)), shape=(len(rows), size))


def main() -> None:
    parser = argparse.ArgumentParser(description="Write a T-maze for the twocomp commands.")
    parser.add_argument("length", type=int, help="steps from the start to the junction")
    parser.add_argument("out", help="the .json or .toml file to write")
    parser.add_argument("--discount", type=float, default=0.99)
    arguments = parser.parse_args()
    try:
        t_maze(arguments.length, arguments.discount).save(arguments.out)
    except (ValueError, OSError) as error:
        parser.error(str(error))
    print(f"Wrote {arguments.out}. Its optimum is {arguments.discount**arguments.length:.9g}.")


if __name__ == "__main__":
    main()
