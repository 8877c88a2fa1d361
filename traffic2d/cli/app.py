"""The `traffic2d` program: its commands, and how failures become messages and exit statuses."""

import atexit
import errno
import gc
import importlib
import os
import pkgutil
import sys
from typing import Annotated, NoReturn

import typer

from traffic2d import __version__
from traffic2d.cli import commands
from traffic2d.cli.console import print_in_any_code_page, say
from traffic2d.errors import InputError, RunError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name)(
        importlib.import_module(f"{commands.__name__}.{_module.name}").command
    )


def _show_version(asked: bool) -> None:
    if asked:
        print(f"traffic2d {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Simulate motorway traffic along and across the road, and fit the model to recordings.

    A bare number is SI (m, s, m/s); a string may carry its unit, as in "80 km/h".

    \b
    Example:
      traffic2d init overtaking
      traffic2d simulate overtaking.toml
    """


def _fail(message: str, status: int) -> NoReturn:
    if os.environ.get("TRAFFIC2D_TRACEBACK"):
        raise
    say(f"error: {message}")
    sys.exit(status)


def main() -> None:
    # Large imports make many objects and little garbage; searching them slows a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # Nothing here gains from BLAS threads, and idle ones spin on the cores that the solver needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print_in_any_code_page()
    try:
        app(prog_name="traffic2d")
    except InputError as error:
        _fail(str(error), 2)
    except RunError as error:
        _fail(str(error), 1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = " Free some space and run again; simulate can --resume." if full else ""
        _fail(f"{where}{error.strerror or error}. Earlier results are as they were.{remedy}", 1)
    except MemoryError:
        _fail("out of memory; use a coarser grid or a smaller part of the data", 1)
