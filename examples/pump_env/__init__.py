"""A package that gives its own model its own ids: gymnasium.make("pump_env:Pump-v0")."""

from pathlib import Path

import twocomp_env

MODEL = twocomp_env.load_model(Path(__file__).with_name("pump.toml"))

twocomp_env.register("Pump-v0", MODEL)
twocomp_env.register("PumpRaw-v0", MODEL, observation="raw")
