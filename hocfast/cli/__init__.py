"""The command `hocfast`. Its modules import what is heavy only when their command runs."""

import os
import signal
import sys
import traceback
from types import FrameType
from typing import Annotated, NoReturn

import typer

import hocfast
from hocfast.cli import books, calibrate, installation, risk, study, terminal
from hocfast.engine.formulas import JitDisabledError
from hocfast.errors import HocfastError

NOTHING_DONE = 2

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
app.command()(books.price)
app.command()(books.scenarios)
app.command()(risk.risk)
app.command()(calibrate.calibrate)
app.add_typer(study.app, name="study")
app.command()(installation.warmup)
app.command()(installation.info)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hocfast {hocfast.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Price options under stochastic volatility, to a stated accuracy."""


class _Stopped(BaseException):
    """Raised by a signal, so that a half-written file is removed on the way out."""


def _stop(number: int, frame: FrameType | None) -> NoReturn:
    raise _Stopped(number)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    try:
        app(prog_name="hocfast")
    except _Stopped as stop:
        terminal.say("Interrupted.")
        os._exit(128 + stop.args[0])  # an ordinary exit would wait for a thread that is compiling
    except (HocfastError, JitDisabledError, OSError, MemoryError) as error:
        terminal.say(f"Error: {str(error) or 'out of memory'}")
        sys.exit(NOTHING_DONE)
    except Exception:  # Python's own exit code, 1, would claim that results were written
        traceback.print_exc()
        sys.exit(NOTHING_DONE)
