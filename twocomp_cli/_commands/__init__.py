"""One module for each command. Each imports its work late, so that `--help` is quick."""

from twocomp_cli._commands import (
    advise,
    backtest,
    check,
    compare,
    diagnose,
    export,
    fit,
    models,
    plot,
    protocol,
    reproduce,
    simulate,
    solve,
    study,
    sweep,
    verify,
)

# In the order of `--help`.
COMMANDS = (
    models.models,
    solve.solve,
    verify.verify,
    compare.compare,
    diagnose.diagnose,
    check.check,
    plot.plot,
    sweep.sweep,
    export.export,
    simulate.simulate,
    fit.fit,
    backtest.backtest,
    advise.advise,
    study.study,
    protocol.protocol,
    protocol.prove,
    protocol.dataset,
    reproduce.reproduce,
)
