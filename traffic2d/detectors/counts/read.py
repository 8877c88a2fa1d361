"""A file of counts, of an off-ramp's shares or of an exit's capacities, in the run's time."""

from collections.abc import Iterator
from pathlib import Path

from traffic2d.detectors.counts import placing
from traffic2d.detectors.counts.sheet import columns_of, first_of, roles_of
from traffic2d.detectors.counts.sites import site_counts
from traffic2d.detectors.counts.steps import Request, Step
from traffic2d.detectors.counts.tables import CountColumns, class_named, counts_in, series_in
from traffic2d.detectors.formats import READERS
from traffic2d.detectors.options import DetectorOptions
from traffic2d.errors import InputError
from traffic2d.recordings.files.decoding import EncodedDataset
from traffic2d.recordings.files.layouts import layouts, why_no_table
from traffic2d.recordings.files.sources import Dataset
from traffic2d.recordings.files.table import Table


def read_counts(path: Path, request: Request) -> list[Step]:
    """Flows. The file is a table that a person keeps, or a detector file. Raises InputError."""
    with EncodedDataset(path, request.encoding) as dataset:
        tables = (
            t for t in _tables(dataset) if _of_detectors(t, request) or _of_counts(t, request)
        )
        if (table := next(tables, None)) is None:
            raise InputError(_no_table(dataset, "count, or one for each class"))
        if _of_detectors(table, request):
            (steps, scale), bare = site_counts(path, request), False
        elif request.station is not None:
            raise InputError(f"station: {path} has no stations; remove this key")
        else:
            steps, (_, _, scale, bare) = counts_in(table, request)
            _name_other_tables(table, tables, request)
    if bare:
        placing.check_flows(steps, bare, request, path)
    steps, beyond = placing.placed(steps, scale, request, path)
    steps = placing.without_copies(steps, request)
    if not bare:
        placing.check_flows(steps, bare, request, path)
    placing.name_gaps(steps, scale, request)
    if beyond >= 0.5 and request.day is None and request.end >= request.run_end:
        request.warnings.append(
            f"{beyond:,.0f} of its vehicles come outside the run, which is "
            f"{request.show(0, request.run_end)}, and were left out."
        )
    return _with_classes(steps, request)


def read_series(path: Path, heading: str, kind: str, request: Request) -> list[Step]:
    """The column with `heading`, which is a "share" or a "flow". Raises InputError."""
    with EncodedDataset(path, request.encoding) as dataset:
        for table in _tables(dataset):
            if _has_times(table) and (column := first_of(columns_of(table), heading)):
                steps, times = series_in(table, column, kind, request)
                break
        else:
            raise InputError(_no_table(dataset, heading))
    if any(step.lane for step in steps):
        raise InputError(f"{path}: its {heading} is for all lanes; remove the column lane")
    steps = _with_classes(placing.placed(steps, times.scale, request, path)[0], request)
    for before, step in placing.repeats(steps):
        raise InputError(f"{path}, line {step.line}: overlaps line {before.line}; remove either")
    if not steps:
        request.warnings.append("none of its rows is within the run.")
    return steps


def _tables(dataset: Dataset) -> Iterator[Table]:
    return (table for source in dataset.sources for table in layouts(source))


def _has_times(table: Table) -> bool:
    return bool({"start", "end"} & set(roles_of(columns_of(table))))


def _of_counts(table: Table, request: Request) -> bool:
    return _has_times(table) and any(CountColumns.of(table, request))


def _of_detectors(table: Table, request: Request) -> bool:
    if table.has("start", "end", "count") and request.station is None:
        return False
    has_stations = table.has("station") or table.has("detector")
    readers = (reader for name, reader in READERS.items() if has_stations or name != "table")
    return any(reader.recognises(table, DetectorOptions()) for reader in readers)


def _name_other_tables(first: Table, later: Iterator[Table], request: Request) -> None:
    if other := next((t.source for t in later if t.source is not first.source), None):
        request.warnings.append(f"only {first.source.name} was read, and not {other.name}.")


def _no_table(dataset: Dataset, values: str) -> str:
    cause = why_no_table(dataset.sources[0]) if len(dataset.sources) == 1 else None
    return f"{dataset.path}: " + (
        cause or f"needs a header with the columns start, end and {values}"
    )


def _with_classes(steps: list[Step], request: Request) -> list[Step]:
    labels = {step.name for step in steps if step.name}
    names = {label: class_named(label, request.classes) or label for label in labels}
    return [step._replace(name=names[step.name]) if step.name else step for step in steps]
