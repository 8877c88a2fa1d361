"""`traffic2d init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from traffic2d.cli.console import say


def command(
    example: Annotated[
        str | None, Argument(metavar="EXAMPLE", help="Which one; with none, they are listed.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Folder to write it to.")] = Path(),
) -> None:
    """List the example scenarios, or write one out.

    \b
    Example:
      traffic2d init
      traffic2d init closure
    """
    from traffic2d.scenario.examples import examples, write_example

    if example is None:
        width = max(map(len, examples()))
        for name, about in examples().items():
            print(f"{name:<{width}}  {about}")
        return
    first, *others = write_example(example, out)
    say(f"Wrote {', '.join(map(str, [first, *others]))}. Run it with:")
    is_study = any(path.suffix == ".toml" for path in others)
    say(f"  traffic2d {'sweep' if is_study else 'simulate'} {first}")
    if "traffic2d plan" in examples()[first.stem]:
        say(f'  traffic2d plan {first} --max-queue "2 km"')
