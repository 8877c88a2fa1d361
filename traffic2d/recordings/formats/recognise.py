"""Which file of a dataset holds the recording, and in which format."""

from pathlib import PurePath
from typing import NoReturn

from traffic2d.errors import InputError, suggest
from traffic2d.recordings.files.layouts import layouts, why_no_table
from traffic2d.recordings.files.sources import Dataset, Source
from traffic2d.recordings.files.table import Table
from traffic2d.recordings.formats import READERS, plain
from traffic2d.recordings.options import Format, RecordingOptions
from traffic2d.recordings.report import Report, listing, quoted
from traffic2d.recordings.tracks.selection import choose

_FOR_TABLES = ("columns", "units", "position", "y_axis")
_MAPPING = "--columns id=NAME,t=NAME,x=NAME,y=NAME,class=NAME"


def recognise(
    dataset: Dataset, options: RecordingOptions, report: Report
) -> tuple[Format, Table, RecordingOptions]:
    """The format and the table to read, and the options without a `site` that chose the file."""
    found = {}
    for source in dataset.sources:
        if match := _match(source, options):
            name = source.name.removeprefix(str(dataset.path)).lstrip("/\\")
            found[name or dataset.path.name] = match
    if not found:
        _explain(dataset, options)
    asked = _files_called(options.site, list(found)) if options.site else []
    name = next(iter(found))
    if len(found) > 1:
        if len(asked) > 1:
            raise InputError(
                f"{dataset.path}: --site {options.site} fits {listing(asked)}; give more of it"
            )
        sizes = {name: table.source.size for name, (_, table) in found.items()}
        name = choose("site", sizes, asked[0] if asked else options.site, report, "byte", "file")
    format, table = found[name]
    for key in _FOR_TABLES if format != "table" else ():
        if getattr(options, key) is not None:
            raise InputError(
                f"{table.source.name}: is {READERS[format].TITLE}, which has no use for "
                f"--{key.replace('_', '-')}; leave it out, or read it as a table with {_MAPPING}"
            )
    # A lone file's name must not stand in for a site inside it.
    inner_sites = table.has("Location") or "site" in (options.columns or {})
    if asked and (len(found) > 1 or not inner_sites):
        options = options.model_copy(update={"site": None})
    return format, table, options


def _match(source: Source, options: RecordingOptions) -> tuple[Format, Table] | None:
    asked = options.format or ("table" if options.columns else None)
    for table in layouts(source):
        for format in [asked] if asked else READERS:
            if READERS[format].recognises(table, options):
                return format, table
    return None


def _files_called(site: str, names: list[str]) -> list[str]:
    """The files that `site` fits best: by whole name, by its start, or by any part of it."""
    site = site.lower()
    return (
        [name for name in names if name.lower() == site]
        or [name for name in names if PurePath(name).name.lower().startswith(site)]
        or [name for name in names if site in name.lower()]
    )


def _explain(dataset: Dataset, options: RecordingOptions) -> NoReturn:
    if not dataset.sources:
        raise InputError(f"{dataset.path}: holds no files; check the path or the download")
    source = max(dataset.sources, key=lambda s: (why_no_table(s) is None, s.size))
    problem = f"{source.name}: {why_no_table(source) or _what_is_missing(source, options)}"
    if len(dataset.sources) > 1:
        count = len(dataset.sources)
        problem = f"{dataset.path}: none of its {count:,} files is a recording.\n{problem}"
    raise InputError(problem)


def _what_is_missing(source: Source, options: RecordingOptions) -> str:
    if options.format not in (None, "table"):
        return f"lacks the columns of {READERS[options.format].TITLE}; leave out --format"
    tables = list(layouts(source))
    if not tables:
        return "holds no table; it needs the columns id, t, x, y and class, and a row a sample"
    table = min(tables, key=lambda t: (len(plain.missing_roles(t, options)), -len(t.names)))
    if not any(table.names):
        return (
            f"has {len(table.names)} columns and no header; add the header id,t,x,y,class, or "
            "number them as in --columns id=1,t=2,x=3,y=4,class=5"
        )
    missing = plain.missing_roles(table, options)
    for role in missing:
        if name := (options.columns or {}).get(role):
            return f"has no column {quoted(name)} for {role}; {suggest(name, table.names[:50])}"
    if table.has("drivingDirection") or table.has("upperLaneMarkings"):
        return "only describes a highD recording; give its NN_tracks.csv, or the folder"
    return (
        f"has no column for {', '.join(missing)} among {listing(map(quoted, table.names))}; "
        f"name them with --columns {','.join(f'{role}=NAME' for role in missing)}"
    )
