"""The search for many hidden states, and for problems that never renew. Beliefs are sparse.

`rounds` is the outline, and shares the time between the two bounds, which guide each other.

The upper bound is the cost of a finite `controller`. `improvement` gives it new nodes, which
`backups` finds with the help of `pricing`, and moves its links.

The lower bound is `informed`. It lives on a `tree` of beliefs, and values each action at each leaf
by a mixture that `packing` finds.
"""

from solvers._pbvi.sparse.rounds import can_search, search
