"""`traffic2d plan`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from traffic2d.cli.console import Console
from traffic2d.cli.options import (
    Assignments,
    Json,
    NoPlots,
    Out,
    Quiet,
    Scheduler,
    Timeout,
    Workers,
    text_option,
)


def command(
    scenario: Annotated[
        Path, Argument(metavar="SCENARIO.toml", help="A scenario with demand and a closure.")
    ],
    step: Annotated[
        str | None, text_option("TIME", "Time between two starts; a bare number is s.", "30 min")
    ] = None,
    max_queue: Annotated[
        str | None,
        text_option("LENGTH", 'How far upstream a queue may reach, as in "2 km".', "no limit"),
    ] = None,
    max_wait: Annotated[
        str | None,
        text_option("TIME", 'The most time that a driver may lose, as in "10 min".', "no limit"),
    ] = None,
    assignments: Assignments = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    timeout: Timeout = "30",
    out: Out = None,
    no_plots: NoPlots = False,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Find when a lane can be closed: try a closure at each start.

    The scenario's first closure keeps its duration, and starts at each step from the run's
    beginning. Running again, after an interruption or with other limits, reuses what is done.

    \b
    Example:
      traffic2d init night_works
      traffic2d plan night_works.toml --max-queue "2 km" --max-wait "15 min"
    """
    from traffic2d.scenario.load import load_scenario, parse_assignments
    from traffic2d.studies.planning import PlanSettings, plan
    from traffic2d.studies.planning.summary import describe
    from traffic2d.studies.workers import Placement

    console = Console(quiet, json)
    settings = PlanSettings.from_options(step=step, max_queue=max_queue, max_wait=max_wait)
    placement = Placement.from_options(workers=workers, scheduler=scheduler, timeout=timeout)
    loaded = load_scenario(scenario, parse_assignments(assignments or ()))
    with console.progress("Planning") as progress:
        result = plan(
            loaded,
            out or Path("results", f"{scenario.stem}-plan".lstrip(".")),
            settings,
            placement,
            plots=not no_plots,
            source=str(scenario),
            progress=progress,
        )
    console.report(result, describe(result.summary))
