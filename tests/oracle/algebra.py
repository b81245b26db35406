"""Just enough algebra to write a linear program row by row and hand it to SciPy."""

from math import inf

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

ONE = 0  # the column that carries constants
INFEASIBLE, UNBOUNDED = 2, 3  # SciPy's statuses


class Linear:
    def __init__(self, terms):
        self.terms = terms

    @staticmethod
    def of(value):
        return value if isinstance(value, Linear) else Linear({ONE: float(value)})

    def __add__(self, other):
        terms = dict(self.terms)
        for column, factor in Linear.of(other).terms.items():
            terms[column] = terms.get(column, 0.0) + factor
        return Linear(terms)

    def __mul__(self, number):
        return Linear({column: factor * number for column, factor in self.terms.items()})

    def __truediv__(self, number):
        return self * (1 / number)

    def __sub__(self, other):
        return self + other * -1

    def __rsub__(self, other):
        return self * -1 + other

    __radd__, __rmul__ = __add__, __mul__


class Lp:
    def __init__(self):
        self.columns = [(1.0, 1.0, False)]
        self.rows = []
        self.point = None

    def variable(self, low=0.0, high=inf, whole=False):
        self.columns.append((low, high, whole))
        return Linear({len(self.columns) - 1: 1.0})

    def between(self, low, expression, high):
        self.rows.append((low, Linear.of(expression).terms, high))

    def at_most(self, small, large):
        if large != inf:
            self.between(-inf, small - large, 0.0)

    def equal(self, left, right):
        self.between(0.0, left - right, 0.0)

    def value(self, expression):
        return float(sum(factor * self.point[column] for column, factor in Linear.of(expression).terms.items()))

    def minimise(self, objective):
        """The least value, which is inf where nothing is feasible and -inf where there is no least."""
        cost = np.zeros(len(self.columns))
        for column, factor in Linear.of(objective).terms.items():
            cost[column] = factor
        entries = [(row, *term) for row, (_, terms, _) in enumerate(self.rows) for term in terms.items()]
        rows, columns, factors = zip(*entries, strict=True)
        matrix = coo_array((factors, (rows, columns)), shape=(len(self.rows), len(self.columns)))
        limits = LinearConstraint(matrix, [row[0] for row in self.rows], [row[2] for row in self.rows])
        low, high, whole = zip(*self.columns, strict=True)
        # HiGHS's presolve can take a badly scaled program for infeasible, so that verdict needs a second opinion.
        verdicts = []
        for presolve in (True, False):
            options = {"mip_rel_gap": 1e-9, "presolve": presolve}
            found = milp(cost, constraints=limits, integrality=whole, bounds=Bounds(low, high), options=options)
            if found.success:
                self.point = found.x
                return found.fun
            verdicts.append(found.status)
        if verdicts[-1] == UNBOUNDED:
            return -inf
        if INFEASIBLE in verdicts:
            return inf
        assert cost.any(), found.message
        return inf if self.minimise(0) == inf else -inf  # HiGHS could not tell which
