"""A fleet's trained agent: one network for all machines, which bid for the crews."""

from baselines.agents._fleet.agent import FleetAgent
from baselines.agents._fleet.training import fleet_algorithm
