import csv
import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from flexor_nb._data.columns import Labels, read_covariate
from flexor_nb._data.files import read_table
from flexor_nb._data.frames import file_findings
from flexor_nb._messages.errors import DataError

CLEAN = pd.DataFrame(
    {
        "site": ["Zürich", "São Paulo", "Zürich", "Malmö, Syd", "São Paulo", "Zürich"],
        "smoker": ["yes", "no", "no", "yes", "no", "yes"],
        "bmi": [21.5, nan, 30.25, 19.0, 24.1, 27.0],
        "grams": [3490, 850, 2525, 3650, 3100, 2990],
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
HEADER, BODY = TEXT.split("\n", 1)
GERMAN = CLEAN.to_csv(index=False, sep=";", decimal=",", lineterminator="\n")


def saved(frame=CLEAN, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def read(contents):
    file = io.BytesIO(contents.encode() if isinstance(contents, str) else contents)
    file.name = "site.csv"
    return read_table(file)


def codes(frame, severity=None):
    return [finding.code for finding in file_findings(frame) if severity in (None, finding.severity)]


def with_grams(mark):
    return CLEAN.assign(grams=[f"{grams:,}".replace(",", mark) for grams in CLEAN["grams"]])


SAME = {
    "plain": (TEXT, []),
    "byte-order mark": (TEXT.encode("utf-8-sig"), []),
    "UTF-16": (TEXT.encode("utf-16"), []),
    "UTF-16 with no mark": (TEXT.encode("utf-16-be"), []),
    "UTF-32": (TEXT.encode("utf-32"), []),
    "Windows-1252": (TEXT.encode("cp1252"), ["encoding_guessed"]),
    "Windows line ends": (TEXT.replace("\n", "\r\n") + "\x1a", []),
    "doubled line ends": (TEXT.replace("\n", "\r\r\n"), []),
    "Mac line ends": (TEXT.replace("\n", "\r"), []),
    "no final line end": (TEXT.rstrip(), ["no_final_line_end"]),
    "gzip": (gzip.compress(TEXT.encode(), mtime=0), []),
    "semicolons": (GERMAN, ["number_spelling"]),
    "sep line": ("sep=;\n" + GERMAN, ["number_spelling"]),
    "tabs": (saved(sep="\t"), []),
    "bars": (saved(sep="|"), []),
    "spaces": (saved(sep=" ", na_rep="NA"), ["missing_markers"]),
    "all quoted": (saved(quoting=csv.QUOTE_ALL), []),
    "padded quotes": (saved(quoting=csv.QUOTE_ALL).replace('","', '" , "'), []),
    "quoted decimal commas": (saved(decimal=","), ["number_spelling"]),
    "thousands commas": (saved(with_grams(",")), ["number_spelling"]),
    "thousands points": (saved(with_grams("."), sep=";", decimal=","), ["number_spelling"] * 2),
    "title": ("Births, 2020\n\n" + TEXT, ["title_rows"]),
    "padded titles": ("Births,,,\nExported,2024-01-31,,\n,,,\n" + TEXT, ["title_rows"]),
    "wordy title": ("Births, by site, smoking, weight, and year\n" + TEXT, ["title_rows"]),
    "comments": ("# site, smoker, and, more\n" + TEXT, ["title_rows"]),
    "grouped header": ("Mother,,,Child\n" + TEXT, ["title_rows"]),
    "units row": (f"{HEADER}\n,,kg/m²,g\n{BODY}", ["subheader_rows"]),
    "row of dashes": (f"{HEADER}\n,,-,-\n{BODY}", ["subheader_rows"]),
    "empty rows": (f"{HEADER}\n\n,,,\n  \n{BODY}\n\n", ["empty_rows"]),
    "empty columns": ("".join(f",{line},,\n" for line in TEXT.splitlines()), ["empty_columns"]),
    "rows end in commas": (f"{HEADER}\n" + BODY.replace("\n", ",\n"), ["empty_columns"]),
    "header ends in a comma": (f"{HEADER},\n{BODY}", []),
    "spaces around names": (" site ,smoker\u00a0, bmi,grams\n" + BODY, ["names_trimmed"]),
    "NUL padding": (TEXT.replace("yes", "yes\0\0"), ["spaces_trimmed"]),
    "header repeated": (TEXT.replace("\nZürich,no", f"\n\ufeff{HEADER}\nZürich,no"), ["repeated_header"]),
    "footnote": (TEXT + "\nSource: the registry\n", ["footer_rows", "empty_rows"]),
    "padded footnote": (TEXT + "Source: the registry,,,\n", ["footer_rows"]),
    "total": (TEXT + "Total,,121.85,16605\n", ["summary_rows"]),
    **{marker: (saved(na_rep=marker), ["missing_markers"]) for marker in ("NA", "N/A", ".", "#N/A", "  ")},
}


@pytest.mark.parametrize(("contents", "cleaned"), SAME.values(), ids=SAME)
def test_the_same_table_saved_in_many_ways(contents, cleaned):
    frame = read(contents)
    pd.testing.assert_frame_equal(frame, CLEAN, check_exact=True)
    assert codes(frame) == cleaned


REFUSED = {
    "empty": ("", "it is empty"),
    "blank": ("\ufeff \n,,\n", "it is empty"),
    "header only": (HEADER + "\n", "line 1 names the columns, but no rows follow"),
    "no header": (BODY, "line 1 holds values such as '21.5' where the columns' names should be"),
    "binary": (b"a,b\n1,2\n\x00\x01\x02\xff", "line 3 holds binary data"),
    "zeroed block": (TEXT[:50] + "\0" * 512 + TEXT[60:], "line 3 holds binary data"),
    "web page": ("<html><table>\n", "line 1 starts a web page"),
    "cut in a row": (TEXT[:-11], "line 7 has 2 cells, but the table has 4 columns.*cut off"),
    "cut in the first cell": (TEXT + "São P", "line 8 has 1 cell.*cut off"),
    "cut in quotes": (TEXT[: TEXT.index("Syd")], "line 5 opens a quote"),
    "cut in a letter": (TEXT.encode() + b"Z\xc3", "line 8 is not UTF-8"),
    "stray byte": ("a,b\nZürich São Paulo ".encode() + b"\xe9,1\n", "line 2 is not UTF-8"),
    "cut UTF-16": (TEXT.encode("utf-16")[:-1], "line 7 is not utf-16"),
    "cut gzip": (gzip.compress(TEXT.encode(), mtime=0)[:-20], "cut off or damaged"),
    "too wide": ("Title\n" + "a," * 100_000, "100,001 columns, and the limit is 100,000"),
    "short row": (TEXT.replace("no,30.25", "30.25"), "line 4 has 3 cells"),
    "long row": ("Title\n" + TEXT.replace('"', ""), "line 6 has 5 cells.*in quotes"),
    "long first row": (TEXT.replace("21.5", "21,5"), "line 2 has 5 cells"),
    "unquoted decimal commas": ("site,bmi\na,21,5\nb,22,5\nc,23,5\n", "line 2 has 3 cells"),
    "shifted onto an empty cell": ("a,b,c\nx,1,\nx,y,2,\nx,3,\n", "line 3 has 4 cells"),
    "after a cell of two lines": ('a,b\n"x\ny",1\nz\nw,2\n', "line 4 has 1 cell"),
    "ditto marks": ('a,b,c\nx,y,1\nx,",2\nx,",3\n', "line 3 has a quote.*only on line 4"),
}


@pytest.mark.parametrize(("contents", "cause"), REFUSED.values(), ids=REFUSED)
def test_a_broken_file_is_refused_by_name_line_and_cause(contents, cause):
    with pytest.raises(DataError, match=f"Cannot read 'site.csv': .*{cause}"):
        read(contents)


def test_the_raw_smoking_file_cleans_to_the_example(smoking):
    raw = read_table(Path(__file__).parents[1] / "files/smoking_raw.csv")
    followed = smoking["birth_outcome"] != "lost to follow-up"
    raw["GA.at.outcome"] = raw["GA.at.outcome"].where(followed)  # the example leaves these out
    for (_, ours), (_, theirs) in zip(raw.items(), smoking.items(), strict=True):
        ours, theirs = read_covariate(ours), read_covariate(theirs)
        if isinstance(theirs, Labels):
            assert_array_equal(ours.codes < 0, theirs.codes < 0)
            assert_array_equal(pd.factorize(ours.codes)[0], pd.factorize(theirs.codes)[0])
        else:
            assert_array_equal(ours.values, theirs.values)
    assert [finding.message for finding in file_findings(raw, used=["Use.Tob"])] == [
        "In column 'Use.Tob' of 'smoking_raw.csv', blank text means missing (26 rows).",
        "In column 'Use.Tob' of 'smoking_raw.csv', spare spaces were removed (704 rows).",
    ]


def test_labels_are_kept_as_written():
    frame = read("arm,dose,region,site,part,x\nNone,None,NA,01,2.1,NA\nSome,1,EU,1,2.10,2\n")
    assert frame.iloc[:, :5].to_numpy().tolist() == [
        ["None", "None", "NA", "01", "2.1"],
        ["Some", "1", "EU", "1", "2.10"],
    ]
    assert codes(frame) == ["label_looks_missing", "codes_kept_as_text", "missing_markers"]


@pytest.mark.parametrize(
    "text", ['"","g","x"\n"1","a",1\n"2",NA,2\n', '"g" "x"\n"1" "a" 1\n"2" NA 2\n', "g,x\nyes,NA\nNA,2\n"]
)
def test_na_among_labels_is_missing_where_the_file_shows_it(text):
    assert read(text)["g"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("text", "expected", "doubted"),
    [
        ("x,y\n1.234,1\n2.500,2\n", [1.234, 2.5], False),
        ("x;y\n1,234;1,5\n2,500;2\n", [1.234, 2.5], False),
        ("x;y\n1.234;1,5\n2.500;2\n", [1234, 2500], False),
        ('x,y\n"1,234",1.5\n"2,500",2\n', [1234, 2500], False),
        ("x;y\n1,234;1\n2,500;2\n", [1.234, 2.5], True),
        ("x;y\n1.234;1\n2.500;2\n", [1.234, 2.5], True),
        ("x;y\n850;1\n2.500;2\n", [850, 2500], True),
        ('x,y\n"1,234",1\n"2,500",2\n', [1234, 2500], True),
        ("x\n1,5\n2,5\n", [1.5, 2.5], False),
    ],
)
def test_other_columns_settle_the_decimal_mark_or_it_is_doubted(text, expected, doubted):
    frame = read(text)
    assert frame["x"].tolist() == expected
    assert codes(frame, "warning") == ["ambiguous_decimal_mark"] * doubted


@pytest.mark.parametrize(("other", "month"), [("31/01/2024", 2), ("01/31/2024", 1)])
def test_other_columns_settle_day_and_month(other, month):
    frame = read(f"seen,born\n01/02/2024 08:30,{other}\nNA,{other}\n")
    assert frame["seen"].tolist() == [pd.Timestamp(2024, month, 3 - month, 8, 30), pd.NaT]
    assert frame["born"][0] == pd.Timestamp("2024-01-31")


def test_dates_that_nothing_settles_stay_text_and_say_so():
    frame = read("seen,x\n01/02/2024,1\n03/04/2024,2\n")
    assert (frame["seen"].tolist(), codes(frame)) == (["01/02/2024", "03/04/2024"], ["ambiguous_dates"])
    with pytest.raises(DataError, match="day and month cannot be told apart"):
        read_covariate(frame["seen"])


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1251", ["Москва", "Новосибирск", "не курит", "курит"]),
        ("cp932", ["東京都", "喫煙なし", "喫煙あり", "ソウル"]),
        ("cp1252", ["Besançon", "€ 5–10", "µg/m³", "l’été", "NÃO"]),
    ],
)
def test_code_pages(encoding, labels):
    assert read(saved(pd.DataFrame({"g": labels, "x": 1})).encode(encoding))["g"].tolist() == labels


@pytest.mark.parametrize("late", ["1.25", "NA", "", "N/A", "<5"])
def test_a_long_column_of_decimals_is_exact_whatever_comes_late(late):
    values = np.random.default_rng(0).normal(size=300) * 1e-4
    frame = read("g,x\na,NA\n" + "".join(f"a,{value!r}\n" for value in values.tolist()) + f"a,{late}\n")
    if late == "<5":
        with pytest.raises(DataError, match="'<5' in row 302"):
            read_covariate(frame["x"])
    else:
        assert_array_equal(frame["x"], [nan, *values, 1.25 if late == "1.25" else nan])
        assert ("(2 rows)" if "A" in late else "(1 row)") in file_findings(frame)[0].message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,a,,b\n1,2,3,\n", [["a", "a", "unnamed 3", "b"], [1, 2, 3, None]]),
        ("id,2019,2021\nx,1,2\n", [["id", "2019", "2021"], ["x", 1, 2]]),
        ("Project,OPT\nExported,2024-01-31\n,\ng,x\nu,1\nu,2\n", [["g", "x"], ["u", 1], ["u", 2]]),
        ("g,x\nu,1\n\nv,<5\nw,2\nw,3\n", [["g", "x"], ["u", "1"], ["v", "<5"], ["w", "2"], ["w", "3"]]),
        ("0,1,2\n5,6,7\n", [["0", "1", "2"], [5, 6, 7]]),
        ("a,b\nTRUE,false\nNA,true\n", [["a", "b"], [True, False], [None, True]]),
        ("id,x\n12345678901234567891,1\n", [["id", "x"], ["12345678901234567891", 1]]),
        ('a\tb\n1\t"Bob" Smith\n', [["a", "b"], [1, '"Bob" Smith']]),
        ('a,b\n5\'11",1\n"x\n""y""",2\n', [["a", "b"], ["5'11\"", 1], ['x "y"', 2]]),
        ("a,b,x\nu,v,1\nTotal,v,2\n", [["a", "b", "x"], ["u", "v", 1], ["Total", "v", 2]]),
        (
            "g,x,y\na,,\nb,<5,<5\nc,1,2\n",
            [["g", "x", "y"], ["a", None, None], ["b", "<5", "<5"], ["c", "1", "2"]],
        ),
        ("kg, net;cm, standing\n1,5;2,5\n", [["kg, net", "cm, standing"], [1.5, 2.5]]),
    ],
)
def test_unusual_tables_lose_nothing(text, expected):
    frame = read(text)
    assert [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()] == expected
