"""The `ctsp` command. Each subcommand imports what it needs when it runs, so --help is quick."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from ctsp_baselines._cli import play, policies, reproduce, solve, tournament, train

app = typer.Typer(
    help="The Competitive Travelling Salesmen Problem: play, compare, train and solve.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(play.play)
app.command()(tournament.tournament)
app.command()(reproduce.reproduce)
app.command()(train.train)
app.command()(solve.solve)
app.command()(policies.policies)


@app.callback(invoke_without_command=True)
def _without_command(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        from importlib import metadata

        print(f"ctsp-env {metadata.version('ctsp-env')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command. A user's mistake is one line and exit status 2."""
    if os.getcwd() not in sys.path:  # So that module:Class finds the user's own modules.
        sys.path.append(os.getcwd())
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every terminal can spell "±".
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = app(arguments, prog_name="ctsp", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        _fail("interrupted", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        _fail(str(error) or type(error).__name__, 2)
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer's usage errors have no public base class.
            raise
        _fail(error.format_message(), 2)
    sys.exit(status if isinstance(status, int) else 0)


def _fail(message: str, status: int) -> NoReturn:
    print("ctsp: " + " ".join(message.splitlines()), file=sys.stderr)
    sys.exit(status)
