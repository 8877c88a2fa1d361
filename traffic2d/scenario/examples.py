"""The example files that ship with the package."""

import tomllib
from pathlib import Path

from traffic2d.errors import InputError, suggest

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the examples inside the package; a checkout has them beside it.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def examples() -> dict[str, str]:
    """Each example's name, and the first line of its file."""
    files = sorted(FOLDER.glob("*.toml"))
    return {f.stem: f.read_text(encoding="utf-8").splitlines()[0].lstrip("# ") for f in files}


def write_example(name: str, folder: Path) -> list[Path]:
    """Write the example to `folder`. It comes first, then the scenario or counts it names."""
    name = name.removesuffix(".toml")
    if name not in examples():
        raise InputError(f"there is no example '{name}'; {suggest(name, examples())}")
    names = [f"{name}.toml"]
    table = tomllib.loads((FOLDER / names[0]).read_text(encoding="utf-8"))
    names += [table["scenario"]] if "scenario" in table else []
    names += [entry["counts"] for entry in table.get("inflow", ()) if "counts" in entry]
    contents = {folder / n: (FOLDER / n).read_bytes() for n in names}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists and differs; move it, or choose a folder with --out")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        if not path.exists():
            partial = path.with_name(f".{path.name}.partial")
            partial.write_bytes(content)
            partial.replace(path)
    return list(contents)
