"""Entry point of `twocomp` and `python -m twocomp_cli`."""

import typer

from twocomp_cli._commands import COMMANDS
from twocomp_cli.terminal import friendly_errors


def _application() -> typer.Typer:
    application = typer.Typer(
        help="A two-component maintenance benchmark with a proved optimum.",
        epilog="Example: twocomp compare base",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    application.callback()(lambda: None)
    for command in COMMANDS:
        application.command()(command)
    return application


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    with friendly_errors():
        _application()(arguments, prog_name="twocomp")


if __name__ == "__main__":
    main()
