"""The summary of `simulate`: its keys, and its sentences."""

from traffic2d.results.summaries.simulate.answer import captions, describe, details
from traffic2d.results.summaries.simulate.keys import SimulateSummary
from traffic2d.results.summaries.simulate.premises import assumptions, studied

__all__ = ["SimulateSummary", "assumptions", "captions", "describe", "details", "studied"]
