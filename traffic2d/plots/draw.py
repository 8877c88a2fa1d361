"""From a result folder to its PNG files.

The pictures of a command come from the module of its name in `plots.commands`, whose
`figures(result)` yields (file name, figure).
"""

import importlib
import pkgutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from traffic2d.errors import InputError
from traffic2d.plots import commands
from traffic2d.plots.style import style
from traffic2d.results.files import SUMMARY
from traffic2d.results.result import Result


def draw(result: Result, folder: Path) -> list[Path]:
    """Write the pictures of `result` into `folder`, and list them in the order drawn."""
    if result.command not in {module.name for module in pkgutil.iter_modules(commands.__path__)}:
        raise InputError(f"{result.path}: no pictures are known for '{result.command}'; upgrade")
    module = importlib.import_module(f"{commands.__name__}.{result.command}")
    drawn = []
    with style():
        for name, figure in _figures(module, result):
            save(figure, folder / name)
            drawn.append(folder / name)
    return drawn


def _figures(module: Any, result: Result) -> Iterator[tuple[str, Figure]]:
    try:
        yield from module.figures(result)
    except KeyError:
        with result.reading(SUMMARY):
            raise


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, pil_kwargs={"compress_level": 3})
