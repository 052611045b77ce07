"""The studies side by side, for the Data tab."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import pandas as pd

from flexor_nb._data.coding.recode import Recode
from flexor_nb._messages.findings import Finding, Remedy
from flexor_nb._results.comparison import HEADINGS, ComparisonDetails, compare_studies, without_repeated_names
from flexor_nb._widgets.outputs.figures import Exhibit, Listing
from flexor_nb.plot._columns import columns_of
from flexor_nb.plot._render import to_spec

_MOST_COLUMNS_DRAWN = 15
_MOST_COLUMNS_LISTED = 200


@dataclass(frozen=True)
class ComparedStudies(Exhibit):
    headline: str = ""
    findings: Sequence[Finding] = ()

    @classmethod
    def of(
        cls, frame: pd.DataFrame, study: Hashable, categorical: Sequence[Hashable], recodes: Sequence[Recode]
    ) -> "ComparedStudies":
        known = [name for name in categorical if name in frame.columns]
        compared = ComparisonDetails.of(
            compare_studies(frame, study=study, categorical=known, recode=recodes)
        )
        findings = [each for each in compared.findings if each.code != "recoded"]
        if not compared.profiles:
            return cls(headline=compared.headline, findings=findings)
        lines = without_repeated_names(compared.lines(_MOST_COLUMNS_LISTED))
        is_cut = len(compared.profiles) > _MOST_COLUMNS_LISTED
        caption = "What each study holds" + f", in the first {_MOST_COLUMNS_LISTED} columns" * is_cut + "."
        return cls(
            to_spec(columns_of(compared, _MOST_COLUMNS_DRAWN)) if len(compared.studies) > 1 else None,
            Listing(caption, HEADINGS, lines, len(HEADINGS)),
            headline=compared.headline,
            findings=findings,
        )


def token_of(thing: Remedy | Recode) -> str:
    """What a button says to name it, which stays true when the list around it changes."""
    text = repr(dict(thing.changes) if isinstance(thing, Remedy) else thing)
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
