"""Guesses at the columns' roles, from their names."""

import re
from collections.abc import Hashable, Iterable, Sequence

from flexor_nb._widgets.source import ColumnSketch

_STUDY = {"study", "site", "centre", "center", "clinic", "cohort", "trial"}
_PLACE = {"hospital", "region", "country", "source", "registry"}  # as numbers, these may be counts
_GROUP = {"group", "treatment", "treated", "treat", "trt", "arm", "exposure", "exposed", "intervention"}
_GROUP |= {"smoker", "smoking", "subtype"}
_BACKGROUND = {"age", "sex", "gender", "male", "female", "race", "ethnicity", "black", "white", "hispanic"}
_BACKGROUND |= {"asian", "education", "educ"}
_HARMLESS = {"years", "yrs", "year", "group", "level", "category", "cat", "at", "in", "maternal", "mother"}
_EARLIER = {"baseline", "previous", "prior"}
_LATER = {"change", "from", "since", "post", "after", "follow", "followup", "final", "diff", "delta", "to"}
_LATER |= {"vs", "minus", "over", "ratio", "death", "outcome", "response"}


def _words(column: ColumnSketch) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(column.name))
    return set(re.findall(r"[^\W\d_]+", spaced.casefold()))


def _first(columns: Iterable[ColumnSketch]) -> Hashable:
    return next((column.name for column in columns), None)


def suggested_study(columns: Sequence[ColumnSketch]) -> Hashable:
    few = [each for each in columns if each.kind in ("category", "number") and 2 <= each.distinct <= 200]
    named = [
        each for each in few if _words(each) & _STUDY and _words(each) <= _STUDY | {"id", "name", "code"}
    ]
    places = [each for each in few if each.kind == "category" and _words(each) and _words(each) <= _PLACE]
    return _first([*named, *places])


def suggested_group(columns: Sequence[ColumnSketch]) -> Hashable:
    few = [each for each in columns if each.kind in ("category", "number") and 2 <= each.distinct <= 6]
    return _first(each for each in few if _words(each) & _GROUP and not _words(each) & _BACKGROUND)


def suggested_covariates(columns: Sequence[ColumnSketch]) -> list[Hashable]:
    """Only what is settled before any exposure. 'age at death' and 'change from baseline' are not."""

    def is_background(words: set[str]) -> bool:
        if words & _EARLIER:
            return not words & _LATER
        return bool(words & _BACKGROUND) and words <= _BACKGROUND | _HARMLESS

    return [each.name for each in columns if each.kind != "unusable" and is_background(_words(each))]
