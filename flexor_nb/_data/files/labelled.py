"""Stata, SPSS and SAS files, with their value labels."""

import codecs
import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flexor_nb._data.cells import plain, tidy
from flexor_nb._data.files.decoding import doubt_about_encoding, guess_encoding
from flexor_nb._data.files.formatted import as_time, time_unit
from flexor_nb._data.files.options import the_choice
from flexor_nb._data.files.sizes import check_bytes, check_shape
from flexor_nb._data.files.table import Cleaning, Table, Unreadable, damaged, optional_reader
from flexor_nb._messages.findings import joined, quoted
from flexor_nb._messages.wording import say
from flexor_nb._threads import muting

_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_NO_VALUE = re.compile(
    r"(system |user )?missing( (data|values?|information))?|sysmis|no (answer|response|data|information)"
    r"|not (asked|answered|available|recorded|reported|stated|ascertained|collected|documented)"
    r"|fehlend|keine angabe|manquante?|non renseignée?|sin datos?|no contesta"
)
# These may be answers in their own right: a treatment refused, a tumour of unknown origin.
_NO_ANSWER = re.compile(
    r"(refused?|declined)( to (answer|say))?|refusal|unknown|na|dk|(don.?t|do not|does not) know|inapplicable"
    r"|not (known|applicable|done|assessed|evaluated|measured|specified)|prefer not to (say|answer)"
    r"|unbekannt|wei(ß|ss) nicht|inconnue?|ne sait pas|desconocido|no sabe"
)
_XPORT_LINE = 80
_XPORT_ROWS = b"HEADER RECORD*******OBS"
_WIDTH = "0123456789."


def read_labelled(data: bytes, kind: str, path: Path | None, encoding: str | None) -> Table:
    program = _PROGRAMS[kind]
    pyreadstat = optional_reader("pyreadstat", program)
    if kind == "por" and not data.rstrip(b"\r\n\x1a ").endswith(b"Z"):
        raise damaged(program, "its end mark is absent")
    # Transport files, and Stata's before version 14, do not say what their text is.
    is_silent = kind == "xport" or (kind == "dta" and not re.search(rb"<release>1(1[89]|2)", data[:60]))
    try:
        with muting(), tempfile.TemporaryDirectory() as folder:
            # Older versions read only paths. The folder is the user's alone and goes straight away.
            copy = Path(folder, "table")
            copy.write_bytes(data)
            if kind == "xport":
                _check_transport_rows(
                    data, pyreadstat.read_xport(str(copy), metadataonly=True, encoding="LATIN1")[1]
                )
            frame, about, as_bytes = _read(pyreadstat, kind, str(copy), is_silent or encoding is not None)
            labels = about.variable_value_labels or _catalog_labels(pyreadstat, kind, path, about, as_bytes)
    except (Unreadable, MemoryError):
        raise
    except Exception as error:  # ReadStat's own errors, and others for damaged text
        raise damaged(program, error) from None
    letters, cleanings = _letters(frame, about, labels, encoding) if as_bytes else ({}, [])

    def spelled(text: Any) -> Any:
        return letters.get(text, text)

    columns = {}
    for position, (name, series) in enumerate(frame.items()):
        series = _with_plain_types(series).rename(spelled(name))
        series = _without_declared_gaps(series, about.missing_ranges.get(name, ()), cleanings)
        if letters and series.dtype.kind not in "fiu":
            series = series.map(spelled)
        own = {spelled(code): spelled(label) for code, label in labels.get(name, {}).items()}
        if series.dtype.kind in "fiu" and (
            unit := time_unit(program, about.original_variable_types.get(name))
        ):
            gaps = {code: label for code, label in own.items() if _means(label, _NO_VALUE, _NO_ANSWER)}
            series = _without_codes(series, gaps, cleanings)
            columns[position] = as_time(series, unit, program, cleanings)
        else:
            columns[position] = _with_labels(series, own, cleanings)
    titles = {spelled(name): tidy(spelled(text or "")) for name, text in about.column_names_to_labels.items()}
    return Table(pd.DataFrame(columns).set_axis(frame.columns.map(spelled), axis=1), cleanings, titles)


def _check_transport_rows(data: bytes, about: Any) -> None:
    """A transport file does not state its length, but only spaces may follow its last whole row."""
    if data.count(_XPORT_ROWS) > 1:
        raise Unreadable("it holds several SAS data sets. Export each as its own file.")
    size = len(data) - data.index(_XPORT_ROWS) - _XPORT_LINE
    count, spare = divmod(size, sum(about.variable_storage_width.values()))
    if len(data) % _XPORT_LINE or spare >= _XPORT_LINE or data[len(data) - spare :].strip(b" \0"):
        raise damaged("SAS", "it ends inside a row")
    check_shape(count, about.number_columns)


def _read(pyreadstat: Any, kind: str, path: str, as_bytes: bool) -> tuple[pd.DataFrame, Any, bool]:
    """The table, its metadata, and whether its text was left as bytes, a character for each."""
    read = getattr(pyreadstat, f"read_{kind}")
    # pyreadstat knows only some formats of dates, and would hide a date that is declared missing.
    options = {"disable_datetime_conversion": True} | ({"user_missing": True} if kind == "sav" else {})
    if not as_bytes:
        try:
            return *_read_within_limits(read, path, options), False
        except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
            if kind == "por" or not re.search("encoding|decode", str(error)):
                raise
    return *_read_within_limits(read, path, options | {"encoding": "LATIN1"}), True


def _letters(
    frame: pd.DataFrame, about: Any, labels: dict[str, dict[Any, str]], encoding: str | None
) -> tuple[dict[str, str], list[Cleaning]]:
    """The right letters for each text that was left as bytes."""
    texts = [
        *frame.columns,
        *about.column_labels,
        *(text for own in labels.values() for pair in own.items() for text in pair),
    ]
    for _, series in frame.items():
        texts += series.unique().tolist() if series.dtype.kind not in "fiu" else []
    unusual = {text: text.encode("latin-1") for text in texts if isinstance(text, str) and not text.isascii()}
    whole = b"\n".join(unusual.values())
    if encoding is not None:
        cleanings = doubt_about_encoding(whole, encoding)
    elif _is_utf8(unusual):
        encoding, cleanings = "utf-8", []
    else:
        encoding, cleanings = guess_encoding(whole)
    if (letters := _decoded(unusual, encoding)) is None:
        raise Unreadable(
            say("its text is not {}. Give {} that it was saved in.", encoding, the_choice("encoding"))
        )
    return letters, cleanings


def _is_utf8(texts: dict[str, bytes]) -> bool:
    """It takes a whole letter, since café in Windows-1252 is also UTF-8 cut inside its last one."""
    return not all(map(str.isascii, (_decoded(texts, "utf-8") or {}).values()))


def _decoded(texts: dict[str, bytes], encoding: str) -> dict[str, str] | None:
    """A fixed width may cut a text inside its last letter, which is then left off."""
    try:
        return {text: codecs.getincrementaldecoder(encoding)().decode(raw) for text, raw in texts.items()}
    except UnicodeError:
        return None


def _read_within_limits(read: Any, path: str, options: dict[str, Any]) -> tuple[pd.DataFrame, Any]:
    _, about = read(path, metadataonly=True, **options)
    stated = max(about.number_rows or 0, 0)
    check_shape(stated, about.number_columns)
    check_bytes(stated * sum(about.variable_storage_width.values()), unpacked=True)
    frame, about = read(path, **options)
    if stated and len(frame) != stated:
        raise ValueError(f"it should have {stated:,} records, but has {len(frame):,}")
    return frame, about


def _catalog_labels(
    pyreadstat: Any, kind: str, path: Path | None, about: Any, as_bytes: bool
) -> dict[str, dict[Any, str]]:
    """SAS keeps value labels in a catalog beside the data."""
    if kind != "sas7bdat" or path is None:
        return {}
    for catalog in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if catalog.is_file():
            try:
                _, read = pyreadstat.read_sas7bcat(str(catalog), encoding="LATIN1" if as_bytes else None)
            except Exception as error:  # as for the data
                raise Unreadable(
                    f"its value labels are in {quoted(catalog.name)}, and {damaged('SAS catalog', error)} "
                    "Or move it away, and the codes stay numbers."
                ) from None
            # A format is used with a width, as in YESNO3.
            by_name = {name.rstrip(_WIDTH): labels for name, labels in read.value_labels.items()}
            return {
                name: by_name.get(used.rstrip(_WIDTH), {}) for name, used in about.variable_to_label.items()
            }
    return {}


def _without_declared_gaps(series: pd.Series, ranges: Any, cleanings: list[Cleaning]) -> pd.Series:
    if not ranges:
        return series
    if series.dtype.kind in "fiu":
        declared = np.any([series.between(found["lo"], found["hi"]) for found in ranges], axis=0)
    else:
        declared = series.isin([found["lo"] for found in ranges]).to_numpy()
    if declared.any():
        text = "the codes that the file declares missing became missing"
        cleanings.append(Cleaning("missing_codes", text, str(series.name), int(declared.sum())))
    return series.mask(declared)


def _with_labels(series: pd.Series, labels: dict[Any, str], cleanings: list[Cleaning]) -> pd.Series:
    """Categories in the order of their codes, unless the labels only mark a few values of a measurement."""
    if not labels:
        return series
    found = sorted(series.dropna().unique().tolist())
    named = {code: tidy(str(labels[code])) for code in found if tidy(str(labels.get(code, "")))}
    answers = {code: label for code, label in named.items() if not _means(label, _NO_VALUE, _NO_ANSWER)}
    unnamed = len(found) - len(named)
    if not named:
        return series
    name, gaps = str(series.name), {code: label for code, label in named.items() if code not in answers}
    if len(answers) >= unnamed or series.dtype.kind not in "fiu":
        kept = _among_answers(gaps, labels)
        series = _without_codes(series, {code: gaps[code] for code in gaps if code not in kept}, cleanings)
        if kept:
            text, count = f"{_codes(kept)} is kept as a category", int(series.isin(list(kept)).sum())
            advice = "If it means missing, declare it so in the file."
            cleanings.append(Cleaning("label_looks_missing", text, name, count, advice=advice))
        found = [code for code in found if code in kept or code not in gaps]
        texts = [named.get(code, str(plain(code))) for code in found]
        uses = Counter(text.casefold() for text in texts)
        levels = [
            text if uses[text.casefold()] == 1 else f"{text} ({plain(code)})"
            for code, text in zip(found, texts, strict=True)
        ]
        codes = pd.Index(found).get_indexer(series)
        return pd.Series(pd.Categorical.from_codes(codes, levels), series.index, name=series.name)
    series = _without_codes(series, gaps, cleanings)
    if answers:
        text = f"most values have no label, so all are used as numbers, including {_codes(answers)}"
        advice = "If such a code is not a real value, make it missing."
        cleanings.append(
            Cleaning(
                "partly_labelled", text, name, int(series.isin(list(answers)).sum()), "warning", advice=advice
            )
        )
    return series


def _means(label: str, *phrases: re.Pattern[str]) -> bool:
    """Also with its code or in brackets, and for several at once, as in '9. Missing/unknown'."""
    words = re.sub(r"\bn[/.]a\b", "na", tidy(str(label)).lower())
    parts = [part.strip(" -.:=()[]<>*0123456789") for part in re.split(r"[/,;(:]| or | - ", words)]
    return any(parts) and all(any(each.fullmatch(part) for each in phrases) for part in parts if part)


def _among_answers(gaps: dict[Any, str], labels: dict[Any, str]) -> dict[Any, str]:
    """The labels that may be answers and are numbered like them: 3 after 1 and 2, but not 9."""
    run = [code for code, label in labels.items() if not _means(label, _NO_VALUE, _NO_ANSWER)]
    kept = {}
    for code, label in gaps.items():
        if isinstance(code, str) or code < 0 or not _means(label, _NO_ANSWER):
            continue
        if code - 1 in run or code + 1 in run:
            kept[code] = label
            run.append(code)
    return kept


def _without_codes(series: pd.Series, gaps: dict[Any, str], cleanings: list[Cleaning]) -> pd.Series:
    if not (missing := series.isin(list(gaps))).any():
        return series
    text = f"{_codes(gaps)} became missing"
    cleanings.append(Cleaning("missing_codes", text, str(series.name), int(missing.sum())))
    return series.mask(missing)


def _codes(labels: dict[Any, str]) -> str:
    return joined(f"{plain(code)} = {quoted(label)}" for code, label in labels.items())


def _with_plain_types(series: pd.Series) -> pd.Series:
    """These programs write a missing text as an empty one."""
    if series.dtype.kind != "O":
        return series
    first = next(iter(series.dropna()), None)
    if isinstance(first, str):
        return series.mask(series == "")
    return pd.to_numeric(series) if first is None or isinstance(first, int | float) else series
