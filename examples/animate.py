"""Draw an episode of the optimal policy as a GIF: python examples/animate.py episode.gif"""

import argparse
from pathlib import Path

import gymnasium
from PIL import Image

from solvers import solve


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a .gif file that does not exist yet")
    parser.add_argument("--model", default="base")
    parser.add_argument("--periods", type=int, default=49)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.out.exists():
        parser.error(f"{arguments.out} exists already")

    policy = solve(arguments.model).policy
    env = gymnasium.make(
        "twocomp_env:TwoComp-v0", model=arguments.model, render_mode="rgb_array", reveal_state=True
    )
    observation, _ = env.reset(seed=arguments.seed)
    frames = [Image.fromarray(env.render())]
    for _ in range(arguments.periods):
        action, _ = policy.predict(observation)
        observation, *_ = env.step(action)
        frames.append(Image.fromarray(env.render()))

    # With one palette for all frames, each is stored as its difference from the last.
    palette = frames[-1].quantize(128)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    milliseconds = [1000 // env.metadata["render_fps"]] * len(rest) + [3000]
    first.save(
        arguments.out, "GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0
    )


if __name__ == "__main__":
    main()
