"""The `rgd` command. Command modules import heavy packages inside their functions."""

import io
import sys

import typer

from rgd.harness.cli import campaign, cases, cluster, evaluating, importing, solving
from rgd.harness.console import Exit
from rgd_core.errors import InputError, SolverError, WriteError

app = typer.Typer(
    help="Robust generation dispatch with purchased predictions.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command()(solving.solve)
app.command()(solving.verify)
app.command()(evaluating.evaluate)
app.command()(solving.value)
app.command()(campaign.run)
app.command()(cluster.submit)
app.command()(campaign.status)
app.command()(campaign.report)
app.command()(campaign.compare)
app.add_typer(importing.app, name="import")
app.command()(cases.check)
app.command()(cases.new)
app.command()(cluster.doctor)


def main() -> None:
    """Run a command, and turn our own errors into a message and an exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # names may be in any script, terminals not
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="rgd")
    except (InputError, SolverError, WriteError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED)
