"""The dictionary: what calibration on means leaves unbalanced. It never sees an outcome.

Its terms come in blocks: the steps of one covariate, its bends, or the products of two or three. Each
term has the model's own columns x regressed out and is z-scored. A block b of m terms is then scaled by

    √(v_b / m),    v_b = v₀ + (V − v₀) · P(the groups really differ on b | the data)

so that v_b, its total variance, says how much it counts. v₀ shrinks as blocks of its kind multiply.
Soft balance and the check of what the weights left share one dictionary.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from flexor_nb._arrays import Floats, Integers, Mask, divide, row_blocks
from flexor_nb._data.layout import Cells
from flexor_nb._weighting.terms import Knots, Piece, Term, Terms

MOST_FITTED_ROWS = 40_000
_MOST_TERMS = 480
_FEWEST_TERMS = 96
_MOST_NUMBERS = 2e8  # rows × terms
_MOST_STEPS = 48
_MOST_HINGES = 9
_MOST_VARIABLES_IN_PAIRS = 150
_MOST_VARIABLES_IN_TRIPLES = 8
_FINER_PAIRS = 3  # those on which the groups differ most

# v₀ for each kind of block, and the most that all the blocks of a kind may have together.
_VARIANCES = {"curve": (1.0, 12.0), "pair": (0.35, 6.0), "curved pair": (0.15, 2.5), "triple": (0.06, 1.0)}
_STUDY_DISCOUNT = 0.5
_VARIANCE_IF_UNBALANCED = 3.0  # V
_SQUARED_Z_IF_UNBALANCED = 9.0


class _Block(NamedTuple):
    kind: str
    terms: list[Term]


@dataclass(frozen=True, eq=False)
class Columns:
    """The model's matrix `x`, intercept first, and what its plain z-scored columns are."""

    x: Floats
    basis: Floats | None  # x[:, 1:] @ basis.T undoes any rotation
    owners: Integers  # the covariate that each plain column comes from
    is_number: Mask
    cells: Cells

    @cached_property
    def study_of_row(self) -> Integers:
        return self.cells.per_row(self.cells.study_of_cell.astype(np.int16))

    @cached_property
    def study_scores(self) -> Floats:
        """Indicators × studies, z-scored. Two studies need one indicator, and one study none."""
        counts = self.cells.grid(self.cells.counts).sum(axis=0)
        shares = (counts / counts.sum())[:, None]
        scores = divide(np.eye(len(counts)) - shares, np.sqrt(shares * (1 - shares)), 0.0)
        return scores if len(counts) > 2 else scores[1:]

    @property
    def variable_owners(self) -> Integers:
        """The study's indicators have the owner −1."""
        return np.r_[self.owners, [-1] * len(self.study_scores)].astype(int)

    def variables(self, x: Floats, studies: Integers | None) -> Floats:
        """Variables × rows. Rows of an outside sample have no study."""
        count = len(self.owners)
        plain = x[:, 1 : 1 + count].T if self.basis is None else self.basis[:count] @ x[:, 1:].T
        in_study = (
            np.zeros((len(self.study_scores), len(x))) if studies is None else self.study_scores[:, studies]
        )
        return np.vstack([plain, in_study])


@dataclass(frozen=True, eq=False)
class Dictionary:
    columns: Columns
    fitted_rows: Integers  # all the rows, or an even share of each group's
    terms: Terms
    projection: Floats  # terms × the columns of x
    scales: Floats
    fitted_values: Floats  # on those rows: terms × rows
    owners: list[tuple[int, ...]]  # each term's covariates, with −1 for the study
    is_screened: bool  # whether some curve or pair had no room

    def __len__(self) -> int:
        return len(self.scales)

    @property
    def is_thinned(self) -> bool:
        return len(self.fitted_rows) < len(self.columns.x)

    @property
    def involves_study(self) -> Mask:
        return np.array([-1 in owners for owners in self.owners], dtype=bool)

    def raw_blocks(self, outside_x: Floats | None = None) -> Iterator[tuple[slice, Floats]]:
        """The terms before they are projected and scaled, a block of rows at a time."""
        columns = self.columns
        x = columns.x if outside_x is None else outside_x
        for rows in row_blocks(len(x), len(self) + len(columns.owners)):
            studies = columns.study_of_row[rows] if outside_x is None else None
            yield rows, self.terms.values(columns.variables(x[rows], studies))

    def means(self, weights: Floats) -> Floats:
        """Terms × groups × k, for k columns of weights that each sum to 1 in every group."""
        parts, x = self.columns.cells.group_slices, self.columns.x
        if not self.is_thinned:
            return np.stack([self.fitted_values[:, rows] @ weights[rows] for rows in parts], axis=1)
        means = np.stack([-self.projection @ (x[rows].T @ weights[rows]) for rows in parts], axis=1)
        for block, values in self.raw_blocks():
            for group, rows in enumerate(parts):
                start, stop = max(rows.start, block.start), min(rows.stop, block.stop)
                if start < stop:
                    means[:, group] += (
                        values[:, start - block.start : stop - block.start] @ weights[start:stop]
                    )
        return means * self.scales[:, None, None]

    def combined(self, coefficients: Floats) -> Floats:
        """Rows × k: the terms times k columns of coefficients."""
        if not self.is_thinned:
            return self.fitted_values.T @ coefficients
        scaled = coefficients * self.scales[:, None]
        total = self.columns.x @ (-self.projection.T @ scaled)
        for rows, values in self.raw_blocks():
            total[rows] += values.T @ scaled
        return total

    def beside(self, outside_x: Floats | None = None) -> Floats:
        """The model's columns without the intercept, and then the terms."""
        x = self.columns.x if outside_x is None else outside_x
        matrix = np.empty((len(x), x.shape[1] - 1 + len(self)))
        if outside_x is None and not self.is_thinned:
            matrix[:, : x.shape[1] - 1] = x[:, 1:]
            matrix[:, x.shape[1] - 1 :] = self.fitted_values.T
            return matrix
        for rows, values in self.raw_blocks(outside_x):
            matrix[rows, : x.shape[1] - 1] = x[rows, 1:]
            matrix[rows, x.shape[1] - 1 :] = (values.T - x[rows] @ self.projection.T) * self.scales
        return matrix


def most_terms(rows: int) -> int:
    return int(min(_MOST_TERMS, 12 * rows**0.5, max(_FEWEST_TERMS, _MOST_NUMBERS / rows)))


def build_dictionary(columns: Columns, survey: Floats) -> Dictionary:
    cells, rows = columns.cells, _fitted_rows(columns.cells)
    x, studies = columns.x[rows], columns.study_of_row[rows]
    variables = columns.variables(x, studies)
    group = cells.per_row(cells.group_of_cell)[rows]
    contrasts = _unexplained_groups(np.hstack([x, columns.study_scores.T[studies]]), group, survey[rows])
    blocks, is_screened = _candidates(columns, variables, group, contrasts)
    listed = [term for block in blocks for term in block.terms]
    terms = Terms.centred_on(listed, variables)
    values = terms.values(variables)

    raw_sd = _root_mean_square(values)
    projection = values @ x @ np.linalg.pinv(x.T @ x, rcond=1e-12, hermitian=True)
    values -= projection @ x.T
    sd = _root_mean_square(values)
    # A term that the model nearly has already is not blown up, and one that it has is dropped.
    scales = divide(1.0, np.maximum(sd, 0.1 * raw_sd), 0.0) * (sd > 1e-6 * raw_sd)
    scales *= _block_scales(blocks, _imbalance(values, contrasts), columns.variable_owners)
    kept = scales > 0
    owners = columns.variable_owners.tolist()
    return Dictionary(
        columns,
        rows,
        Terms(terms.by_shape, terms.centres, terms.factors[kept]),
        projection[kept],
        scales[kept],
        values[kept] * scales[kept, None],
        [tuple(owners[piece.variable] for piece in listed[at]) for at in np.flatnonzero(kept)],
        is_screened,
    )


def _root_mean_square(values: Floats) -> Floats:
    return np.sqrt(np.einsum("qn,qn->q", values, values) / values.shape[1])


def _fitted_rows(cells: Cells) -> Integers:
    """A small group keeps all its rows, and the large ones share what is left."""
    counts = cells.group_counts
    if counts.sum() <= MOST_FITTED_ROWS:
        return np.arange(counts.sum())
    ordered = np.sort(counts)
    most = int(((MOST_FITTED_ROWS - np.cumsum(ordered) + ordered) / np.arange(len(counts), 0, -1)).max())
    generator = np.random.default_rng(0)
    return np.concatenate(
        [
            rows.start + np.sort(generator.choice(count, min(count, most), replace=False))
            for rows, count in zip(cells.group_slices, counts, strict=True)
        ]
    )


def _unexplained_groups(x: Floats, group: Integers, survey: Floats) -> Floats:
    """Rows × indicators: what the model's columns leave unexplained of each row's group."""
    root = np.sqrt(survey)[:, None]
    indicators = group[:, None] == np.arange(group.max() == 1, group.max() + 1)
    rooted = x * root
    solver = np.linalg.pinv(rooted.T @ rooted, rcond=1e-12, hermitian=True)
    fitted = x @ (solver @ (rooted.T @ (indicators * root)))
    residuals = (indicators - fitted) * root
    # A logit bends where this line does not. Two powers of the fit keep that from looking like a product.
    for residual, line in zip(residuals.T, fitted.T, strict=True):
        powers = np.column_stack([line**2, line**3]) * root
        powers -= rooted @ (solver @ (rooted.T @ powers))
        residual -= powers @ np.linalg.lstsq(powers, residual, rcond=1e-6)[0]
    return residuals * root


def _imbalance(values: Floats, contrasts: Floats) -> Floats:
    """For each term, the largest |z| of the score test that it predicts a group."""
    return np.abs(divide(values @ contrasts, np.sqrt(values**2 @ contrasts**2), 0.0)).max(axis=1)


def _candidates(
    columns: Columns, variables: Floats, group: Integers, contrasts: Floats
) -> tuple[list[_Block], bool]:
    """Curves get up to half the room, then pairs, curved pairs and triples. Where room is short, those on
    which the groups differ most come first."""
    room, smallest = most_terms(len(columns.x)), int(columns.cells.group_counts.min())
    knots = [Knots(at, variables[at]) for at in np.flatnonzero(columns.is_number).tolist()]
    curved = {each.variable: each for each in knots if each.is_curved}
    curves = _curves(list(curved.values()), variables, contrasts, room // 2, smallest)
    room -= sum(len(block.terms) for block in curves)

    owners = columns.variable_owners
    pairs = _ranked_pairs(variables, group, contrasts, owners)
    is_screened = len(pairs) > room or len(curves) < 2 * len(curved) or len(owners) > _MOST_VARIABLES_IN_PAIRS
    later = [_Block("pair", [(Piece("line", a), Piece("line", b))]) for a, b in pairs[:room]]

    def curved_pair(pair: tuple[int, int], steps: int) -> _Block:
        """`steps` for each of two numbers, or more for one beside an indicator."""
        steps = steps if all(at in curved for at in pair) else (steps - 1) ** 2 // 2 + 1
        pieces = [(at in curved and curved[at].even_steps(steps)) or [Piece("line", at)] for at in pair]
        return _Block("curved pair", list(product(*pieces)))

    bent = [pair for pair in pairs[:room] if not curved.keys().isdisjoint(pair)]
    later += [curved_pair(pair, 4 if smallest < 1500 else 7) for pair in bent[:_FINER_PAIRS]]
    if len(columns.owners) <= _MOST_VARIABLES_IN_TRIPLES:
        later += [
            _Block("triple", [tuple(Piece("line", at) for at in triple)])
            for triple in combinations(range(len(columns.owners)), 3)
            if len(set(owners[list(triple)])) == 3
        ]
    later += [curved_pair(pair, 3) for pair in bent[_FINER_PAIRS:]]
    fitting = np.cumsum([len(block.terms) for block in later]) <= room
    return [block for block in (*curves, *later[: fitting.sum()]) if block.terms], is_screened


def _curves(
    knots: list[Knots], variables: Floats, contrasts: Floats, room: int, smallest: int
) -> list[_Block]:
    def blocks(each: Knots, steps: int) -> list[_Block]:
        kinds = each.steps(steps), each.bends(min(_MOST_HINGES, steps // 2))
        return [_Block("curve", [(piece,) for piece in pieces]) for pieces in kinds]

    def size(steps: int) -> int:
        return steps + min(_MOST_HINGES, steps // 2) + 2

    fine = int(np.clip(smallest**0.5, 3, _MOST_STEPS))
    if len(knots) * size(fine) <= room:
        return [block for each in knots for block in blocks(each, fine)]

    def imbalance(each: Knots) -> float:
        line = variables[each.variable] - variables[each.variable].mean()
        values = np.array([line > piece.knot for piece in each.steps(7)] + [line**2], dtype=float)
        values -= values.mean(axis=1, keepdims=True) + np.outer(values @ line / (line @ line), line)
        return float(_imbalance(values, contrasts).max())

    ranked = sorted(knots, key=imbalance, reverse=True)
    first = max(1, room // 3 // size(fine))
    room -= first * size(fine)
    rest = ranked[first:][: max(room, 0) // size(3)]
    coarse = max((steps for steps in range(3, fine) if len(rest) * size(steps) <= room), default=3)
    steps = [fine] * first + [coarse] * len(rest)
    return [block for each, count in zip(ranked, steps, strict=False) for block in blocks(each, count)]


def _ranked_pairs(
    variables: Floats, group: Integers, contrasts: Floats, owners: Integers
) -> list[tuple[int, int]]:
    """Pairs of variables from different covariates, those whose product predicts the group best first."""
    apart = np.ptp([variables[:, group == each].mean(axis=1) for each in np.unique(group)], axis=0)
    chosen = np.sort(np.argsort(-apart, kind="stable")[:_MOST_VARIABLES_IN_PAIRS])
    lines = np.clip(variables[chosen], -4.0, 4.0)
    squares = lines**2
    z = np.zeros((len(chosen),) * 2)
    for contrast in contrasts.T:
        score, variance = (lines * contrast) @ lines.T, (squares * contrast**2) @ squares.T
        z = np.maximum(z, np.abs(divide(score, np.sqrt(variance), 0.0)))
    left, right = np.nonzero(np.triu(owners[chosen, None] != owners[chosen]))
    order = np.argsort(-z[left, right].round(8), kind="stable")
    return list(zip(chosen[left[order]].tolist(), chosen[right[order]].tolist(), strict=True))


def _block_scales(blocks: list[_Block], z: Floats, owners: Integers) -> Floats:
    """√(v_b / m) for each term."""
    # A category's columns share what one covariate is due.
    columns_of = np.bincount(owners + 1)[owners + 1]
    due = 1 / np.maximum(columns_of - 1, 1) * np.where(owners < 0, _STUDY_DISCOUNT, 1.0)
    dues = np.array([due[[piece.variable for piece in block.terms[0]]].prod() for block in blocks])
    kinds, variances = np.array([block.kind for block in blocks]), np.zeros(len(blocks))
    for kind, (each, together) in _VARIANCES.items():
        if (these := kinds == kind).any():
            variances[these] = dues[these] * min(each, together / dues[these].sum())
    # The Bayes factor of z ~ N(0, 1 + τ²) against N(0, 1), with prior odds of one block in all.
    tau2, sizes = _SQUARED_Z_IF_UNBALANCED, np.array([len(block.terms) for block in blocks], dtype=int)
    log_factors = z**2 * tau2 / (2 * (1 + tau2)) - np.log1p(tau2) / 2
    log_sums = np.logaddexp.reduceat(log_factors, np.cumsum(sizes) - sizes) if blocks else log_factors
    unbalanced = expit(log_sums - np.log(sizes * len(blocks)))
    return np.repeat(np.sqrt((variances + (_VARIANCE_IF_UNBALANCED - variances) * unbalanced) / sizes), sizes)
