"""Groups as a clinician says them. Where a label's grammar is in doubt, the form fits any word."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from flexor_nb._messages.column_names import ColumnNames, is_yes

_NO = {"no", "n", "false"}
_PEOPLE = re.compile(r"(?:[a-z-]+ )?(?:smoker|user|drinker|carrier|worker|responder|vegetarian)")
_PLAIN_WORDS = re.compile(r"[A-Za-z][A-Za-z -]{2,}")
_NO_NAME_OF_A_GROUP = _NO | {
    "yes",
    "true",
    "none",
    "other",
    "same",
    "any",
    "all",
    "unknown",
    "first",
    "second",
    "whole",
}


@dataclass(frozen=True)
class GroupPhrases:
    names: ColumnNames
    column: Hashable
    groups: Sequence[Hashable]

    def where(self, group: Hashable, again: bool = False) -> str:
        """'among smokers', 'with statins', 'in the surgery group'. `again` is for a second mention."""
        subject, text = self.names.phrase(self.column), str(group)
        if self._is_yes_or_no:
            if self.column in self.names and _PEOPLE.fullmatch(subject):
                others = "the others" if " " in subject else f"non-{subject}s"
                return f"among {subject}s" if is_yes(group) else f"among {others}"
            if noun := self.names.noun(self.column):
                return f"{'with' if is_yes(group) else 'without'} {'it' if again else noun}"
        elif not all(re.fullmatch(r"[-+.\d]+", str(each)) for each in self.groups):
            if len(text) == 1 or text.casefold().startswith("group "):
                return f"in group {text}" if len(text) == 1 else f"in {text}"
            if text.casefold().endswith((" group", " arm")):
                return f"in the {text}"
            is_plain = _PLAIN_WORDS.fullmatch(text) and text.casefold() not in _NO_NAME_OF_A_GROUP
            return f"in the {text} group" if is_plain else f"in the “{text}” group"
        value = f"“{text}”" if self._is_yes_or_no else f"{text} {self.names.unit(self.column)}".rstrip()
        return f"where {'it' if again else subject} was {value}"

    @property
    def compared(self) -> str:
        """'by treatment', or 'between smokers and non-smokers'."""
        places = [self.where(group) for group in sorted(self.groups, key=is_yes, reverse=True)[:2]]
        if places[0].startswith("among "):
            return "between " + " and ".join(place.removeprefix("among ") for place in places)
        return f"by {self.names.phrase(self.column)}"

    def counted(self, group: Hashable, count: int, again: bool = False) -> str:
        """'93 smokers', '93 with statins', '93 in the surgery group'."""
        return f"{count:,} {self.where(group, again).removeprefix('among ').removeprefix('the ')}"

    @property
    def _is_yes_or_no(self) -> bool:
        words = [str(each).casefold() for each in self.groups]
        return len(words) == 2 and any(map(is_yes, words)) and any(word in _NO for word in words)
