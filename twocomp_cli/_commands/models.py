"""`twocomp models`."""

from twocomp_cli._commands.options import Json
from twocomp_cli._reports import print_json, print_table, say


def models(as_json: Json = False) -> None:
    """List the built-in models.

    Example: twocomp models --json
    """
    from twocomp_env import load_model, model_names
    from twocomp_env._model import DESCRIPTIONS, GRID_NAMES, UNKNOWN_MACHINES

    entries = {}
    for name in model_names():
        model = load_model(name)
        entries[name] = {
            "name": name,
            "u1_states": model.u1_states,
            "u2_states": model.u2_states,
            "signals": model.signals,
            "options": list(model.options),
            "discount": model.discount,
            "description": DESCRIPTIONS.get(name, "one of the 64 instances of section 6.2"),
        }
    unknown = {name: what for name, (_, what) in UNKNOWN_MACHINES.items()}
    if as_json:
        print_json({"models": list(entries.values()), "unknown_machines": unknown})
        return
    shown = [entries[name] for name in (*DESCRIPTIONS, GRID_NAMES[0], GRID_NAMES[-1])]
    print_table(
        ["name", "size", "discount", "what"],
        (
            [
                entry["name"],
                "{u1_states}x{u2_states}x{signals}".format_map(entry),
                f"{entry['discount']:.6g}",
                entry["description"],
            ]
            for entry in shown
        ),
        align="lrrl",
    )
    say(
        "\nSize is U1 states x U2 states x signals. The paper is arXiv:2603.04280. "
        "Each digit of a grid name is 1 or 2, and picks in turn the operating costs, "
        "U1's price, U2's price, the sensor, U1's wear and U2's wear.\n"
    )
    print_table(["unknown machine", "what"], map(list, unknown.items()), align="ll")
