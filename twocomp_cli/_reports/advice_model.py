"""Tables for the page of advice, and the model as such tables."""

import functools
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from twocomp_cli._reports import advice_columns as words
from twocomp_cli._reports.markup import add
from twocomp_env import Model
from twocomp_env._base import Floats
from twocomp_env._model import rules_of
from twocomp_env.estimation._fitting import row_name
from twocomp_env.estimation._logs import conventions_of

_MOST_ENTRIES = 20_000
# A fit only nears 0, and no log is long enough to show a chance below this.
_DUST = 1e-9
_COSTS = {
    "u1_operating_cost": "a period in each state of U1",
    "u2_operating_cost": "a period in each state of U2",
    "setup_cost": "the set-up for any replacement",
    "u1_replacement_cost": "replacing U1",
    "u2_replacement_cost": "replacing U2",
    "downtime_cost": "a period in which a failed U1 waits",
    "discount": "the discount for one period",
}


def add_model(body: Element, model: Model) -> None:
    """The matrices and the costs."""
    u1 = [words.label(model.u1_labels, j) for j in range(model.u1_states)]
    u2 = list(map(str, range(model.u2_states)))
    labels = conventions_of(model).signal_labels
    signals = [words.label(labels, z) for z in range(rules_of(model).no_signal)]

    def add_matrix(title: str, key: str, index: tuple, rows: list[str], columns: list[str]) -> None:
        matrix = getattr(model, key)[index]
        guessed = [row_name(key, (*index, row)) in stand_ins for row in range(len(rows))]
        _add_matrix(matrices, title, matrix, rows, columns, guessed)

    stand_ins, named = model.stand_ins or (), functools.partial(words.in_own_names, model)
    if model.u1_transition.size + model.u2_transition.size + model.signal.size > _MOST_ENTRIES:
        add(body, "p", "Its matrices are too large to show here; they are in the model's file.")
    else:
        add(body, "p", "Wear is the chance of moving in a period from a row's state to a column's.")
        matrices = add(body, "div", class_="row")
        if model.one_part:
            add_matrix("Wear", "u2_transition", (0,), u2, u2)
        else:
            add_matrix(named("U1's wear"), "u1_transition", (), u1, u1)
            for j, name in enumerate(u1):
                add_matrix(named("U2's wear with U1 ") + name, "u2_transition", (j,), u2, u2)
        add_matrix(
            named("The signal from each state of U2"), "signal", (), u2, signals[: model.signals]
        )
        if model.inspection:
            title = f"The signal of an inspection, which costs {model.inspection.cost:g}"
            guessed = [False] * len(u2)
            _add_matrix(
                matrices, title, model.inspection.signal, u2, signals[model.signals :], guessed
            )
    if stand_ins:
        text = f"The fitted log did not determine {', '.join(stand_ins)}. They hold stand-ins."
        add(body, "p", text, class_="stand-in")
    keys = [key for key in _COSTS if getattr(model, key) is not None]
    keys = [key for key in keys if not (model.one_part and key.startswith("u1_"))]
    values = [", ".join(f"{x:.10g}" for x in np.ravel(getattr(model, key))) for key in keys]
    add(body, "h3", "Costs")
    titles = [named(_COSTS[key]) for key in keys]
    add_table(body, [words.Column("for", "l", titles), words.Column("cost", "l", values)])


def _add_matrix(
    parent: Element,
    title: str,
    matrix: Floats,
    rows: list[str],
    headers: list[str],
    guessed: list[bool],
) -> None:
    columns = [
        words.Column(header, "r", ["≈0" if 0 < each < _DUST else f"{each:.3g}" for each in chances])
        for header, chances in zip(headers, matrix.T, strict=True)
    ]
    lines = add_table(parent, [words.Column("", "l", rows), *columns], title)
    for line in np.flatnonzero(guessed):
        lines[line].set("class", "stand-in")


def add_table(parent: Element, columns: Sequence[words.Column], title: str = "") -> list[Element]:
    """Add a table, and return its rows below the header."""
    table = add(add(parent, "div", class_="wide"), "table")
    if title:
        add(table, "caption", title[0].upper() + title[1:])
    header, body = add(add(table, "thead"), "tr"), add(table, "tbody")
    rows = [add(body, "tr") for _ in columns[0].cells]
    for column in columns:
        add(header, "th", column.header, class_=column.side)
        for row, cell in zip(rows, column.cells, strict=True):
            add(row, "td", cell, class_=column.side)
    return rows
