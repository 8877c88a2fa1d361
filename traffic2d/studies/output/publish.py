"""The last step of every study: the summary, the pictures, and the commit."""

from collections.abc import Mapping
from typing import Any

from traffic2d.results.folder import ResultFolder
from traffic2d.results.result import Result


def publish(
    folder: ResultFolder,
    command: str,
    summary: Mapping[str, Any],
    plots: bool,
    animate: bool = False,
) -> Result:
    """Finish a result whose data files are staged in `folder`."""
    folder.write_summary(command, summary)
    # matplotlib is slow to import, so that waits until it is needed.
    if plots:
        from traffic2d.plots.draw import draw

        draw(Result(folder.staging), folder.staging)
    if animate:
        from traffic2d.plots.animation import write_animation

        write_animation(Result(folder.staging), folder.staging)
    folder.commit()
    return Result(folder.path)
