"""How a `Model` is shown: in terms of U1, U2 and its options."""

from collections.abc import Iterable

from twocomp_env._base import Ints
from twocomp_env._model import (
    REPLACE_BOTH,
    REPLACE_U1,
    REPLACE_U2,
    SHORT_NAMES,
    Model,
    rules_of,
)
from twocomp_env._presentation.colours import ACTION_COLOURS, BLUE, GREEN, ORANGE, PINK
from twocomp_env._presentation.general import Look, Presentation, Track
from twocomp_env._presentation.rows import Rows, machine_rows

_INSPECTING, _ORDERING = "////", "..."
_COST_PARTS = {
    "running": "running",
    "setup": "set-up",
    "u1_replacement": "replacing U1",
    "u2_replacement": "replacing U2",
}
# The part that an option adds, by its key.
_OPTION_PARTS = {
    "downtime_cost": ("downtime", "waiting with U1 failed"),
    "inspection": ("inspection", "inspecting"),
    "spare": ("holding", "holding the spare"),
}
_NEEDS = {"access": "access open", "spare": "a spare in stock"}


class MachinePresentation(Presentation):
    """`Presentation` says what each member is for."""

    hidden = "U2"
    hidden_variable = "u2"
    start = "of a new system"
    renewal = "U2 was new"
    second_state = "that U2 has failed"
    seen_label, signal_label, truth_label = "U1's wear\n(seen)", "U2's\nsignal", "U2's true state"
    second_state_label, belief_label = "belief that\nU2 is worn", "belief over\nU2's wear"
    legend_columns = 7
    least_height = 3.8
    tells_every_row = True

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model, self._rules = model, rules_of(model)
        self._failed = model.u1_states - 1

    def mode(self, mode: int) -> list[str]:
        model = self._model
        j, access, spare = (states[mode] for states in self._rules.states)
        words = [f"U1 {j}/{self._failed}{' failed' if j == self._failed else ''}"]
        if model.access:
            words.append(f"access {access} {'open' if model.access.open[access] else 'closed'}")
        if model.spare:
            due = model.spare.lead_time - spare
            words.append(
                "no spare" if not spare else f"spare due in {due}" if due else "spare in stock"
            )
        return words

    def levels(self) -> Ints:
        return self._rules.states[0]

    def rows(self) -> Rows:
        return machine_rows(self._model)

    def state_in_table(self, state: int) -> str:
        if self._model.one_part:
            return "no U1"
        name = self._model.u1_labels[state] if self._model.u1_labels else str(state)
        return f"{name} (failed)" if state == self._failed else name

    def state_on_axis(self, state: int) -> str:
        if self._model.u1_labels and not self._model.one_part:
            return self._model.u1_labels[state]
        name = self.state_in_table(state)
        return "0 (new)" if name == "0" else name

    def belief_axis(self, *, whole_states: bool = False) -> str:
        if whole_states:
            return "U2's state"
        if self._model.u2_states == 2:
            return super().belief_axis()
        return f"U2's expected state (0 is new, {self._model.u2_states - 1} the last)"

    def ready(self) -> str:
        needs = [words for key, words in _NEEDS.items() if key in self._model.options]
        return f", with {' and '.join(needs)}" if needs else ""

    def cost_parts(self) -> dict[str, str]:
        added = [_OPTION_PARTS[key] for key in self._model.options if key in _OPTION_PARTS]
        return _COST_PARTS | dict(added)

    def mistake(self, taken: int, best: int) -> str:
        # A spare that both actions order is no part of the mistake.
        agreed = taken & best & self._rules.order
        does, should = self._deeds(taken - agreed, "s"), self._deeds(best - agreed, "")
        return f"{does} where it should {should}"

    def _deeds(self, action: int, ending: str) -> str:
        parts = action & REPLACE_BOTH
        deeds = [f"replace{ending} {SHORT_NAMES[parts]}"] if parts else []
        deeds += [f"inspect{ending}"] if action & self._rules.inspect else []
        deeds += [f"order{ending} a spare"] if action & self._rules.order else []
        return " and ".join(deeds) or f"keep{ending} running"

    def wordings(self, action: int) -> list[str]:
        short = [SHORT_NAMES[action]] if action <= REPLACE_BOTH else []
        return super().wordings(action) + short

    def look(self, action: int) -> Look:
        """The colour says what is replaced, and the hatching what else is done."""
        rules, parts = self._rules, action & REPLACE_BOTH
        hatch = _INSPECTING * bool(action & rules.inspect) + _ORDERING * bool(action & rules.order)
        return Look(ACTION_COLOURS[parts], hatch, dark=parts == REPLACE_BOTH)

    def legend(self, drawn: Iterable[int]) -> dict[int, Look]:
        """Every colour, and every hatching on white."""
        extras = filter(None, (self._rules.inspect, self._rules.order))
        colours = {action: self.look(action) for action in range(REPLACE_BOTH + 1)}
        return colours | {action: Look("white", self.look(action).hatch) for action in extras}

    def tracks(self) -> tuple[str, list[Track]]:
        model, rules, tracks = self._model, self._rules, []
        _, access, spare = rules.states
        if model.access:
            closed = ~model.access.open[access]
            tracks.append(Track("no access", "#BBBBBB", closed, of_actions=False))
        if model.spare:
            in_stock = spare == model.spare.lead_time
            tracks.append(Track("spare in stock", "#E8C4D8", in_stock, of_actions=False))
            tracks.append(Track("ordered", PINK, rules.actions & rules.order > 0))
        if model.inspection:
            tracks.append(Track("inspected", GREEN, rules.actions & rules.inspect > 0))
        label, done = ("", " replaced") if tracks else ("replaced", "")
        tracks.append(Track(f"U2{done}", BLUE, rules.actions & REPLACE_U2 > 0))
        tracks.append(Track(f"U1{done}", ORANGE, rules.actions & REPLACE_U1 > 0))
        return label, tracks
