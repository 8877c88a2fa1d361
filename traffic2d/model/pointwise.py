"""The operations, beside arithmetic, that the model's formulas may use.

A formula written with these alone runs on NumPy arrays, and the solver compiles the same source
into its kernels. It cannot branch on a value: `where` does that.
"""

from typing import Any

import numpy as np

Values = Any
"""A number, an array, or in a kernel a pack of cells."""

TINY = 1e-100
"""Stands in for zero under a division."""


def smaller(a: Values, b: Values) -> Values:
    return np.minimum(a, b)


def larger(a: Values, b: Values) -> Values:
    return np.maximum(a, b)


def where(condition: Values, then: Values, otherwise: Values) -> Values:
    return np.where(condition, then, otherwise)
