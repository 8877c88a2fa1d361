"""For each command, the type of its summary.json, and that summary in words. All values are SI.

A module has `describe(summary)`, which yields the sentences of the answer, and may have
`assumptions(summary)` and `table(summary)`. An indented sentence is a detail of the one above it.
A key that is not required is absent where it has no meaning, or in an earlier release's result.
"""
