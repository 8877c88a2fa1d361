"""The last step of every study: the summary, the pictures, the report, and the commit."""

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
    """Finish a result whose data files are staged in `folder`.

    The warnings that were logged on the way join the summary's own.
    """
    warnings = folder.warnings.after(summary.get("warnings", ()))
    folder.write_summary(command, {**summary, "warnings": warnings})
    if plots or animate:
        # matplotlib and jinja2 are slow to import, so that waits until they are needed.
        from traffic2d.plots.draw import draw
        from traffic2d.studies.output.report import write_report

        staged = Result(folder.staging)
        pictures = draw(staged, folder.staging) if plots else []
        if animate:
            from traffic2d.plots.animation import write_animation

            write_animation(staged, folder.staging)
            pictures += folder.staging.glob("*.gif")
        if pictures:
            write_report(folder, staged, pictures)
    folder.commit()
    return Result(folder.path)
