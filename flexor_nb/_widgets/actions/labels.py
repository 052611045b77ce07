"""The boxes that say what charts and reports call a column. A column is named by its place in the table."""

from flexor_nb._widgets.session import Session


def label(session: Session, place: str, text: str) -> None:
    """An emptied box brings back the file's label, or else the name."""
    if session.source is None:
        return
    name, text = session.source.columns[int(place)].name, " ".join(text.split())
    labels = {**(session.choices["labels"] or {}), name: text}
    if not text:
        del labels[name]
    session.choices["labels"] = labels or None


ACTIONS = (label,)
