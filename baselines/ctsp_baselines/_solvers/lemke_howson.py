"""One equilibrium of any two-player game, by Lemke and Howson's algorithm (1964).

This game's payoff tables are full of ties, on which floating-point versions cycle or fail. This
one pivots on integers and breaks ties lexicographically, so it always ends at an equilibrium.
"""

import numpy as np

from ctsp_env._core.types import Array

_LEVELS = 2**36  # Payoffs are rounded to this many steps, so rounding errors break no tie.
_WIDEST = 2**10  # Those steps span no more than this many times the payoff of any best reply.


def lemke_howson(payoffs: Array) -> tuple[Array, Array]:
    """Both strategies, for payoffs of shape (rows, columns, 2), dropping row 0's label first."""
    rows, columns = payoffs.shape[:2]
    whole = _whole_numbers(payoffs)
    # Labels: the rows, then the columns. In each tableau the other side's labels are the slacks.
    first = _Tableau(np.hstack([whole[..., 1].T, np.eye(columns, dtype=object)]), rows)
    second = _Tableau(np.hstack([np.eye(rows, dtype=object), whole[..., 0]]), 0)
    label, current, other = first.enter(0), second, first
    while label != 0:
        label, current, other = current.enter(label), other, current
    return first.strategy(range(rows)), second.strategy(range(rows, rows + columns))


def _whole_numbers(payoffs: Array) -> Array:
    """The same game in Python's integers from 1 up, which no platform overflows."""
    replies = np.append(payoffs[..., 0].max(axis=0), payoffs[..., 1].max(axis=1))
    origin, span = payoffs.min(), np.ptp(payoffs) or 1.0
    # A ruinous choice, such as a road made long to forbid it, must not round the others together.
    if 0 < (widest := _WIDEST * np.abs(replies).max()) < span:
        origin, span = 0.0, widest
        payoffs = np.maximum(payoffs, -1e30 * span)  # Still ruinous, and its quotient is finite.
    levels = ((payoffs - origin) / span * _LEVELS).ravel().tolist()
    whole = np.array([round(level) for level in levels], dtype=object).reshape(payoffs.shape)
    return np.asarray(whole - whole.min() + 1)


class _Tableau:
    def __init__(self, coefficients: Array, first_slack: int) -> None:
        self._rows: list[list[int]] = [[*row, 1] for row in coefficients.tolist()]
        self._basis = list(range(first_slack, first_slack + len(self._rows)))
        self._ratio_columns = [-1, *self._basis]
        self._divisor = 1

    def enter(self, label: int) -> int:
        """Bring a label into the basis, and return the one that leaves."""
        leaving, *others = (index for index, row in enumerate(self._rows) if row[label] > 0)
        for index in others:
            row, least = self._rows[index], self._rows[leaving]
            for column in self._ratio_columns:
                if difference := row[column] * least[label] - least[column] * row[label]:
                    leaving = index if difference < 0 else leaving
                    break
        kept = self._rows[leaving]
        pivot = kept[label]
        for row in self._rows:
            if row is not kept:
                factor, pairs = row[label], zip(row, kept, strict=True)
                row[:] = [(own * pivot - theirs * factor) // self._divisor for own, theirs in pairs]
        left, self._basis[leaving], self._divisor = self._basis[leaving], label, pivot
        return left

    def strategy(self, labels: range) -> Array:
        basic = {label: row[-1] for label, row in zip(self._basis, self._rows, strict=True)}
        weights = [basic.get(label, 0) for label in labels]
        total = sum(weights)
        return np.array([weight / total for weight in weights])
