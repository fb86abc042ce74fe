"""Reading Cassandra's .pomdp format: `words`, then `grammar`, then `entries`, then `problem`."""

from twocomp_env._model.pomdp_file.problem import read_pomdp
