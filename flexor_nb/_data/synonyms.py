"""Spellings whose meaning is certain: Y for yes, TRUE for 1, F for female."""

from collections.abc import Collection

# Each family lists the ways to write its two answers. The first pair that a column has names the levels.
_YES_NO = "no/yes false/true nein/ja nee/ja nej/ja non/oui no/sí no/si não/sim nao/sim n/y f/t 0/1 0.0/1.0"
_SEX = "female/male woman/man women/men females/males weiblich/männlich femme/homme femenino/masculino f/m"
_TEST = "negative/positive neg/pos -ve/+ve"
_FAMILIES = [[pair.split("/") for pair in family.split()] for family in (_YES_NO, _SEX, _TEST)]
_NEEDS_ITS_PAIR = (("f", "t"), ("t", "f"))  # between N and Y, F may be "former" and T "trace"
# A third answer that casts no doubt on the other two.
_NEITHER = frozenset(
    [
        "unknown",
        "unk",
        "u",
        "other",
        "missing",
        "na",
        "n/a",
        "not known",
        "don't know",
        "dk",
        "refused",
        "not stated",
        "not done",
        "?",
    ]
)
MOST_SPELLINGS = 24


def synonyms(folded_labels: Collection[str]) -> dict[str, str]:
    """Each spelling that another stands for. Any label from outside a family leaves them all as they are."""
    if len(folded_labels) > MOST_SPELLINGS:
        return {}
    labels = set(folded_labels) - _NEITHER
    for family in _FAMILIES:
        if not labels <= {word for pair in family for word in pair}:
            continue
        digits = {label[0] for label in labels if label[0] in "01"}
        if digits == {"1"} and labels.isdisjoint(("true", "false")):
            return {}  # it may be the first of the codes 1 and 2
        if family is _FAMILIES[0] and any(
            one in labels and other not in labels for one, other in _NEEDS_ITS_PAIR
        ):
            return {}
        pairs = sorted(family, key=lambda pair: not labels.issuperset(pair))
        sides = [[pair[side] for pair in pairs if pair[side] in labels] for side in (0, 1)]
        return {word: side[0] for side in sides for word in side if word != side[0]}
    return {}


def as_zero_or_one(folded_labels: Collection[str]) -> dict[str, float] | None:
    """The numbers behind a column that mixes 0 and 1 with TRUE and FALSE."""
    numbers = {"0": 0.0, "0.0": 0.0, "false": 0.0, "1": 1.0, "1.0": 1.0, "true": 1.0}
    labels = set(folded_labels)
    is_mixed = len({label.isalpha() for label in labels}) == 2
    return numbers if is_mixed and labels <= numbers.keys() else None
