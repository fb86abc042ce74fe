"""Two hidden states: the value is an envelope of lines in `p = belief[1]`, bounded at every belief.

`iteration` is the outline and the proof. `backups` makes one sweep. `knots` takes the place of
thousands of sweeps where wear is slow.
"""

from solvers._pbvi.two_states.iteration import solve_two_states
