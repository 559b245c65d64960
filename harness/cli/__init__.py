"""The `rgd` command. Command modules import heavy packages inside their functions."""

import io
import logging
import os
import sys
from typing import Annotated

import typer

from rgd.harness.cli import (
    campaign,
    cases,
    cluster,
    evaluating,
    fitting,
    importing,
    library,
    rolling,
    scaling,
    solving,
    valuing,
)
from rgd.harness.console import Exit, say
from rgd_core import clock
from rgd_core.errors import InputError, SolverError, WriteError

app = typer.Typer(
    help="Robust generation dispatch with purchased predictions.",
    no_args_is_help=True,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"rgd {version('rgd')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


app.command()(solving.solve)
app.command()(rolling.roll)
app.command()(solving.verify)
app.command()(evaluating.evaluate)
app.command()(valuing.value)
app.command()(fitting.fit)
app.command()(campaign.run)
app.command()(cluster.submit)
app.command()(scaling.scale)
app.command()(campaign.status)
app.command()(campaign.report)
app.command()(campaign.compare)
app.command()(campaign.bundle)
app.add_typer(importing.app, name="import")
app.command()(library.library)
app.command()(cases.check)
app.command()(cases.new)
app.command()(cluster.doctor)


class _Output(io.TextIOWrapper):
    """Standard output, whose failures say that they are its own."""

    def write(self, text: str) -> int:
        try:
            count = super().write(text)
            if count:  # Typer probes with nothing, and hides any error
                self.flush()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.fileno())  # or it fails again at exit
            if isinstance(error, BrokenPipeError):  # the reader has seen enough
                sys.exit(Exit.FAILED)
            raise WriteError(f"standard output cannot be written: {error.strerror}") from None
        return count


def main() -> None:
    """Run a command, and turn our own errors into a message and an exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        given = sys.stdout
        # Names may be in any script, and terminals not.
        sys.stdout = _Output(given.buffer, given.encoding, "backslashreplace")
    logging.getLogger("rgd_core.notes").disabled = True  # each command prints its case's notes
    try:
        app(prog_name="rgd")
    except SystemExit as ending:
        if clock.stop.is_set():  # Python would wait for a solver that has not looked up yet
            sys.stderr.flush()
            os._exit(ending.code if isinstance(ending.code, int) else Exit.STOPPED)
        raise
    except (InputError, SolverError, WriteError) as error:
        say(f"error: {error}")
        sys.exit(Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED)
