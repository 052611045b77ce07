"""The matrix that the score model, the calibration and the linear outcome model all use."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flexor_nb._arrays import Floats, Integers, row_blocks
from flexor_nb._data import limits
from flexor_nb._data.encoding import Column, Covariate, centre_and_scale, column_facts, columns_of
from flexor_nb._data.terms import Product, Spline, Standardised, product_terms, spline_terms
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import Finding, joined, listed, new_finding, quoted
from flexor_nb._messages.wording import setting


@dataclass(frozen=True, eq=False)
class Design:
    """`matrix` is a column of ones beside the z-scored terms, and has full rank.

    Collinear terms are rotated by `basis` into fewer columns. The rotation is orthonormal, so a
    ridge on the rotated columns is the same ridge.
    """

    columns: tuple[Column, ...]  # the plain terms, which come first
    terms: tuple[Standardised, ...]
    basis: Floats | None
    matrix: Floats

    def plain(self, rows: slice) -> Floats:
        """The z-scored `columns` of some rows, unrotated."""
        count = len(self.columns)
        return (
            self.matrix[rows, 1 : 1 + count]
            if self.basis is None
            else self.matrix[rows, 1:] @ self.basis[:count].T
        )

    def replay(self, covariates: Mapping[Hashable, Covariate], positions: Integers) -> Floats:
        """The same matrix for other rows."""
        return _rotated(term_matrix(self.terms, covariates, positions), self.basis)


def build_design(
    covariates: Mapping[Hashable, Covariate],
    positions: Integers,
    weights: Floats,
    cells: int,
    splines: Sequence[Hashable] = (),
    interactions: Sequence[tuple[Hashable, Hashable]] = (),
) -> tuple[Design, list[Finding]]:
    findings: list[Finding] = []
    candidates: list[Column] = []
    for covariate in covariates.values():
        made, notes = columns_of(covariate, positions, weights)
        candidates += made
        findings += notes
    limits.check_size(len(positions), len(candidates), cells)

    terms, matrix = _standardise(candidates, covariates, positions, weights)
    columns = tuple(term.source for term in terms if isinstance(term.source, Column))
    findings += _constant_notes(list(covariates), candidates, columns)
    if curved := _curved_terms(columns, terms, matrix, weights, splines, interactions, cells):
        more_terms, more = _standardise(curved, covariates, positions, weights)
        terms, matrix = terms + more_terms, np.asfortranarray(np.hstack([matrix, more[:, 1:]]))
    basis = _independent_directions(matrix[:, 1:])
    if basis is not None:
        findings += _duplicate_notes(columns, matrix[:, 1 : 1 + len(columns)], weights)
    return Design(columns, tuple(terms), basis, _rotated(matrix, basis)), findings


def term_matrix(
    terms: Sequence[Standardised], covariates: Mapping[Hashable, Covariate], positions: Integers
) -> Floats:
    """Ones beside the terms, unrotated."""
    matrix = np.ones((len(positions), 1 + len(terms)), order="F")
    for place, term in enumerate(terms, start=1):
        matrix[:, place] = term.values(covariates, positions)
    return matrix


def _standardise(
    sources: Sequence[Column | Spline | Product],
    covariates: Mapping[Hashable, Covariate],
    positions: Integers,
    weights: Floats,
) -> tuple[list[Standardised], Floats]:
    terms: list[Standardised] = []
    matrix = np.ones((len(positions), 1 + len(sources)), order="F")
    for source in sources:
        values = source.values(covariates, positions)
        centre, scale = centre_and_scale(values, weights)
        if scale > 0:
            terms.append(Standardised(source, centre, scale))
            matrix[:, len(terms)] = (values - centre) / scale
    return terms, matrix[:, : 1 + len(terms)]


def _curved_terms(
    columns: Sequence[Column],
    terms: Sequence[Standardised],
    matrix: Floats,
    weights: Floats,
    splines: Sequence[Hashable],
    interactions: Sequence[tuple[Hashable, Hashable]],
    cells: int,
) -> list[Spline | Product]:
    def places(name: Hashable, option: str) -> list[int]:
        found = [place for place, column in enumerate(columns) if column.covariate == name]
        if not found:
            raise PlanError(
                setting(f"`{option}`", f"the list of {option}")
                + f" names {quoted(name)}, which is not among the covariates that vary. Add it to the "
                "covariates or take it out."
            )
        return found

    curved: list[Spline | Product] = []
    for name in splines:
        first = places(name, "splines")[0]
        if columns[first].kind != "number":
            raise PlanError(f"Only a number can have a spline, and {quoted(name)} is a category.")
        curved += spline_terms(name, terms[first], matrix[:, 1 + first], weights)
    for pair in interactions:
        left, right = ([terms[place] for place in places(name, "interactions")] for name in pair)
        limits.check_size(len(matrix), len(terms) + len(curved) + len(left) * len(right), cells)
        curved += product_terms(left, right)
    return curved


def _independent_directions(x: Floats) -> Floats | None:
    """An orthonormal basis of the row space, or None if the columns are independent already."""
    count, width = x.shape
    wide = width > count
    values, vectors = np.linalg.eigh(x @ x.T if wide else x.T @ x)
    kept = values > 1e-13 * max(values.max(initial=0.0), 1.0)
    if wide:
        return x.T @ (vectors[:, kept] / np.sqrt(values[kept]))
    return None if kept.all() else vectors[:, kept]


def _rotated(matrix: Floats, basis: Floats | None) -> Floats:
    """Rotates in place: a second copy may not fit in memory."""
    if basis is None:
        return matrix
    rank = basis.shape[1]
    for block in row_blocks(*matrix.shape):
        matrix[block, 1 : 1 + rank] = matrix[block, 1:] @ basis
    return matrix[:, : 1 + rank]


def _constant_notes(
    names: Sequence[Hashable], candidates: Sequence[Column], kept: Sequence[Column]
) -> list[Finding]:
    varying = {column.covariate for column in kept if column.kind != "gap"}
    varying |= {column.covariate for column in kept} - {c.covariate for c in candidates if c.kind == "number"}
    constant = [name for name in names if name not in varying]
    if not constant:
        return []
    message = f"Left out of the model, having one value or none in the rows used: {listed(constant)}."
    return [new_finding("note", "constant_covariate", message, columns=constant)]


def _duplicate_notes(columns: Sequence[Column], x: Floats, weights: Floats) -> list[Finding]:
    """Copies have the same projection on a random direction, up to sign, so sorting finds them."""
    signature = np.abs(np.random.default_rng(0).normal(size=len(x)) @ x)
    order = np.argsort(signature, kind="stable")
    pairs = [
        (columns[min(a, b)], columns[max(a, b)])
        for a, b in pairwise(order)
        if columns[a].covariate != columns[b].covariate
        and abs(weights @ (x[:, a] * x[:, b])) > (1 - 1e-10) * weights.sum()
    ]
    if not pairs:
        return []
    copies = joined(f"{a.name} with {b.name}" for a, b in pairs)
    message = f"Some columns carry the same information: {copies}. One of each pair would do."
    return [new_finding("note", "duplicate_covariate", message, **column_facts(sum(pairs, ())))]
