"""The search for few hidden states: both bounds on one growing graph of dense belief points.

`rounds` is the outline. `graph` holds the points and how they lead to each other, and `growth` adds
to it where `visits` says that the policy goes. `lower` proves its bound from the mixtures that
`simplex` finds, which `refinement`, `ordering` and `tables` make quick. `upper` proves its bound
from the policy graph that `links` chooses. `equations` serves both where sweeps are too slow.
"""

from solvers._pbvi.dense.rounds import can_search, search
from solvers._pbvi.dense.simplex import dearest_mixtures
