"""What readers see in place of a column's name. Every chart, table and sentence asks a `ColumnNames`.

>>> names = ColumnNames.of({"bw": "Birth weight (g)", "bmi": "Body mass index (BMI)"})
>>> names("bw"), names.phrase("bw"), names.unit("bw")
('Birth weight (g)', 'birth weight', 'g')
>>> names.phrase("bmi"), names.unit("bmi"), names("age")
('body mass index (BMI)', '', 'age')
"""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from flexor_nb._messages.findings import Finding, Remedy
from flexor_nb._messages.wording import Part, Private, Setting, Wording, wording_of

# Brackets also hold abbreviations, ranges and definitions, so only what is known to be a unit is one.
_ONE_UNIT = (
    r"(?:[kdcmµμunpf]?(?:g|l|L|m|mol|Eq|IU|U|Pa|Gy|cal|J|s|V|W|Hz)|mm ?Hg|cm ?H2O|°[CF]|%|h|hrs?|min|d|wks?"
    r"|mo|yrs?|y|lbs?|oz|in|ft|bpm|USD|EUR|GBP|(?:pack-|person-)?years?|(?:kilo|milli|centi|micro)?"
    r"(?:gram|met(?:er|re)|lit(?:er|re)|second)s?|(?:month|week|day|hour|minute|point|pound|ounce|dollar"
    r"|euro|cell|beat|breath|step|visit|unit|drink|cigarette|degree)s?|inches|copies)(?:[²³]|\^?[23])?"
)
_UNIT = rf"(?:[×x]? ?10(?:\^?\d+|[⁰¹²³⁴-⁹]+)|{_ONE_UNIT})(?:(?: ?/ ?| per )(?:[\d.]+ ?)?{_ONE_UNIT})*"
_WITH_UNIT = re.compile(
    rf"(.*\S)(?: ?\((?:in )?({_UNIT})\)| ?\[({_UNIT})\]|,(?: in)? ({_UNIT})| in ([a-z]{{4,}}))"
)
_PROPER = re.compile(
    r"(?:Apgar|Charlson|Elixhauser|Glasgow|Gleason|Karnofsky|Framingham|Barthel|Rankin|Hamilton|Beck"
    r"|Braden|Bishop|Breslow|Killip|Nottingham|Townsend|Likert|Tanner|Ishak|Child-Pugh|Parkinson|Alzheimer"
    r"|Crohn|Hodgkin|Hispanic|Latin[oax]|Black|White|Asian|African|American"
    r"|European|English|Indigenous|Medica(?:id|re))\b"
)
# 'With' needs a noun: not a question, a clause or an adjective.
_NO_NOUN = re.compile(
    r".*[?:=]|(?:is|was|has|had|have|did|does|do|are|were|ever|never|on|in|with|without|no|not|non-\w+|whether"
    r"|given|took|takes|underwent|received|lives?|smokes|uses|born|lost)\b.*|(?:.* )?\w+ed\b(?! \w+$).*"
    r"|(?:.* )?(?:\w+(?:ic|ive|ese|ous|ant|ian|able|er)|(?:fe)?male|dead|alive|black|white|preterm|urban"
    r"|rural|status|group|arm|flag|indicator|outcome|sex|gender)(?: \(.*\))?",
    re.IGNORECASE,
)
_NOUN = re.compile(r"(?:.* )?(?:cancer|fever|blocker|ulcer|disorder|catheter|transplant)", re.IGNORECASE)
_QUOTED = re.compile(r"(?<!\w)'((?:[^']|(?<=\w)'(?=\w))+)'(?!\w)")
_BEFORE_A_VALUE = ("= ", "group ", "groups ", "study ", "studies ", "level ", "Group ", "Study ", "file ")


@dataclass(frozen=True)
class ColumnNames:
    """A column without a label goes by its name, exactly as typed."""

    labels: Mapping[Hashable, str] = field(default_factory=dict)
    alike: frozenset[Hashable] = frozenset()

    @classmethod
    def of(cls, labels: Mapping[Hashable, str], used: Iterable[Hashable] = ()) -> "ColumnNames":
        """Columns in use that would read the same are told apart by their names."""
        labels = {name: text for name, label in labels.items() if (text := label.strip()) not in ("", name)}
        shown = {name: labels.get(name, str(name)) for name in used}
        uses = Counter(shown.values())
        return cls(labels, frozenset(name for name in shown if name in labels and uses[shown[name]] > 1))

    def __call__(self, column: Hashable) -> str:
        """For a heading, an axis or a line of a table."""
        return self.labels[column] + self._mark(column) if column in self.labels else str(column)

    def __contains__(self, column: Hashable) -> bool:
        return column in self.labels

    def each(self, columns: Iterable[Hashable]) -> list[str]:
        return list(map(self, columns))

    def unit(self, column: Hashable) -> str:
        return self._split(column)[1]

    def phrase(self, column: Hashable) -> str:
        """For the middle of a sentence, and without its unit."""
        if column not in self.labels:
            return str(column)
        return _uncapitalised(self._split(column)[0]) + self._mark(column)

    def phrases(self, columns: Iterable[Hashable]) -> list[str]:
        return list(map(self.phrase, columns))

    def noun(self, column: Hashable) -> str:
        """The label, if people can be 'with' it, and otherwise nothing."""
        phrase = self.phrase(column)
        is_noun = _NOUN.fullmatch(phrase) or not _NO_NOUN.fullmatch(phrase)
        return phrase if column in self.labels and is_noun and phrase.isascii() else ""

    def term(self, term: Hashable) -> str:
        """A column, or a square, product or level as the tables name it: 'age²', 'age × sex: female'."""
        if term in self.labels or not (self.labels and isinstance(term, str)):
            return self(term)
        if term in self._by_text:
            return self(self._by_text[term])
        for sign in (" × ", " & "):
            if sign in term:
                return sign.join(map(self.term, term.split(sign)))
        if term.endswith("²"):
            return f"{self.term(term[:-1])}²"
        name, colon, level = term.partition(": ")
        return self(self._by_text.get(name, name)) + colon + level

    def in_text(self, text: str, values: Collection[object] = ()) -> str:
        """With a label for each name that it quotes. `values` are groups or levels, and no columns."""

        def labelled(found: re.Match[str]) -> str:
            if found[1] in values or text.endswith(_BEFORE_A_VALUE, 0, found.start()):
                return found[0]
            return f"'{self.term(found[1])}'"

        return _QUOTED.sub(labelled, text) if self.labels else text

    def in_finding(self, finding: Finding) -> Finding:
        """Its facts, its remedies' changes and any Python in its message keep the names."""
        if not self.labels:
            return finding
        facts = finding.facts
        values = {str(each) for key in ("levels", "groups", "studies") for each in facts.get(key, ())}
        values -= {str(each) for key in ("columns", "outcomes") for each in facts.get(key, ())}
        return replace(
            finding,
            message=self._in_wording(wording_of(finding.message), values).message,
            remedies=tuple(
                Remedy(self.in_text(str(each), values), each.changes) for each in finding.remedies
            ),
        )

    def _in_wording(self, wording: Wording, values: Collection[object]) -> Wording:
        parts: list[Part] = []
        for part in wording.parts:  # what precedes a quotation may be a part of its own
            if isinstance(part, str) and parts and isinstance(parts[-1], str):
                parts[-1] += part
            else:
                parts.append(part)
        return Wording(tuple(self._in_part(part, values) for part in parts))

    def _in_part(self, part: Part, values: Collection[object]) -> Part:
        match part:
            case str():
                return self.in_text(part, values)
            case Setting(code, words):
                return Setting(code, self.in_text(words, values))
            case Private(wording, instead):
                return Private(self._in_wording(wording, values), self.in_text(instead, values))
        return part

    def _split(self, column: Hashable) -> tuple[str, str]:
        label = self.labels.get(column, "")
        if found := _WITH_UNIT.fullmatch(label):
            unit = next(filter(None, found.groups()[1:]))
            if re.fullmatch(_UNIT, unit):
                return found[1], unit
        return label, ""

    def _mark(self, column: Hashable) -> str:
        return f" [{column}]" if column in self.alike else ""

    @cached_property
    def _by_text(self) -> dict[str, Hashable]:
        return {str(name): name for name in self.labels}


AS_TYPED = ColumnNames()


def is_yes(level: object) -> bool:
    return str(level).casefold() in ("yes", "y", "true")


def _uncapitalised(label: str) -> str:
    """Not an abbreviation, a person's name, a title in capitals, or text in another alphabet."""
    first, *rest = label.split(" ")
    is_word = re.fullmatch(r"[A-Z][a-z]+(?:-[a-z]+)*(?:['’]s)?[,:]?", first) and not _PROPER.match(first)
    in_title_case = bool(rest) and re.fullmatch(r"[A-Z][a-z]+", rest[0])
    return label[0].lower() + label[1:] if is_word and not in_title_case else label
