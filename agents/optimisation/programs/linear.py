"""The rows and the linear cost of a program, put together from arrays of variable numbers."""

import math
from typing import Any, NamedTuple

import numpy as np

from mgrestore_env import Array

Numbers = Array | float
# Coefficients and their variables. Both broadcast to the rows' shape plus a last axis, which is summed.
Term = tuple[Numbers, Array]


class Triplets(NamedTuple):
    """Entries of a sparse matrix. Those in one place add up."""

    values: Array
    rows: Array
    columns: Array


class Limit(NamedTuple):
    """Σ coefficient × variable ≤ `most`, element by element. A variable is an array of numbers, or cvxpy's."""

    terms: list[tuple[Numbers, Any]]
    most: Numbers


def each(coefficients: Numbers, variables: Array) -> Term:
    """A term with one variable per row."""
    return np.asarray(coefficients)[..., None], variables[..., None]


class LinearProgram:
    """A linear cost to minimise under linear constraints. A subclass hands them to its solver."""

    def __init__(self) -> None:
        self._variables = self._rows = 0
        self._entries: list[Triplets] = []
        self._limits: list[Array] = []
        self._equalities: list[Array] = []
        self._paid: list[Array] = []  # variables
        self._costs: list[Array] = []

    def variables(self, shape: tuple[int, ...], low: Numbers | None = None, high: Numbers | None = None) -> Array:
        """New variables' numbers."""
        numbers = np.arange(self._variables, self._variables + math.prod(shape)).reshape(shape)
        self._variables += numbers.size
        for sign, bound in ((-1.0, low), (1.0, high)):
            if bound is not None:
                self.constrain([each(sign, numbers)], np.full(shape, sign) * bound)
        return numbers

    def constrain(self, terms: list[Term], limit: Array, equal: bool = False, price: Numbers | None = None) -> None:
        """One row per element of `limit`: the terms add up to at most that, or pay `price` per unit of excess."""
        if price is not None:
            for sign in (-1.0, 1.0) if equal else (-1.0,):
                slack = self.variables(limit.shape, low=0.0)  # in units of cost
                self.pay(slack, 1.0)
                terms = [*terms, each(sign / np.asarray(price), slack)]
        rows = np.arange(self._rows, self._rows + limit.size).reshape(*limit.shape, 1)
        self._rows += limit.size
        for coefficients, variables in terms:
            zeros = np.zeros((*limit.shape, variables.shape[-1]), np.int32)  # to broadcast by adding
            self._entries.append(Triplets(*((zeros + part).ravel() for part in (coefficients, rows, variables))))
        self._limits.append(limit.ravel())
        self._equalities.append(np.full(limit.size, equal))

    def keep(self, limit: Limit, *more: Term, equal: bool = False, price: Numbers | None = None) -> None:
        """The rows of a `Limit`, with `more` terms on its left side."""
        shape = np.broadcast_shapes(*(variables.shape for _, variables in limit.terms))
        terms = [each(coefficients, variables) for coefficients, variables in limit.terms]
        self.constrain([*terms, *more], np.broadcast_to(limit.most, shape), equal, price)

    def pay(self, variables: Array, linear: Numbers = 0.0) -> None:
        """Add linear·x to the objective for each variable."""
        self._paid.append(variables.ravel())
        self._costs.append((np.zeros(variables.shape) + linear).ravel())
