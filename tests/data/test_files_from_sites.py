"""Files as sites send them. Each in tests/files/sites is clean.csv, saved in a way that people do."""

import datetime as dt
import gzip
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import flexor_nb as fx
from flexor_nb._data.columns import Labels, read_covariate
from flexor_nb._data.frames import column_labels, file_findings
from tests.data.test_files_formats import FILES, cells, codes, workbook
from tests.data.test_files_text import read

SITES = FILES / "sites"
CLEAN = pd.read_csv(SITES / "clean.csv")
ROLES = {"study": "site", "group": "arm", "covariates": ["age", "sex", "weight", "diabetes"]}


def message(findings, code):
    (found,) = [finding for finding in findings if finding.code == code]
    return found.message


def column(*values):
    return read_covariate(pd.Series(values, name="x", dtype=object))


def formatted(*values):
    """A sheet with one column of (value, number format)."""
    book = openpyxl.Workbook()
    book.active.append(["x", "row"])
    for row, (value, number_format) in enumerate(values, 2):
        book.active.append([value, row])
        book.active.cell(row, 1).number_format = number_format
    book.save(file := io.BytesIO())
    return fx.read_table(file)


def rewritten(file, change):
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(new := io.BytesIO(), "w") as archive:
        for name in old.namelist():
            archive.writestr(name, change(old.read(name)))
    return new


def test_percentages_in_text_and_in_formatted_cells_give_the_clean_difference():
    data = fx.read_table([SITES / "percent" / name for name in ("north.csv", "south.xlsx", "east.csv")])
    assert data["ejection"].tolist() == CLEAN["ejection"].tolist()
    line = fx.analyze(data, **ROLES | {"study": "study"}, outcomes=["ejection"]).table.dropna(
        subset="contrast"
    )
    assert_allclose(line[["estimate", "std_error"]].iloc[0], [1.532, 0.839], atol=5e-4)


@pytest.mark.parametrize(
    ("values", "expected", "found"),
    [
        ([(0.55, "0%"), (0.071, "0.00%;[Red]-0.00%"), (0, "General")], [55, 7.1, 0], ["percent_cells"]),
        ([(0.55, "0 %"), ("60%", "@")], [55, 60], ["percent_cells", "number_spelling"]),
        ([(55, '0"%"'), (60, r"0\%"), (7, "0_%")], [55, 60, 7], []),
        ([(0.55, "0%"), (0.6, "General")], [0.55, 0.6], ["percent_mixed"]),
        ([("55%", "@"), (0.6, "General")], [55, 0.6], ["percent_mixed", "number_spelling"]),
        (
            [(0.0625, "h:mm"), (dt.time(13, 15), "h:mm AM/PM"), (0, "h:mm")],
            [1.5, 13.25, 0],
            ["times_as_hours"],
        ),
        (
            [(1.5, "[h]:mm"), (1.25, "h:mm"), ("2:30", "@"), (1 / 960, "mm:ss")],
            [36, 30, 2.5, 0.025],
            ["times_as_hours"],
        ),
        ([(0.5, "h:mm"), (3, "General")], [0.5, 3], ["times_mixed"]),
        ([(20200301, "yyyy-mm-dd"), (20200302, "yyyy-mm-dd")], [20200301, 20200302], []),
    ],
)
def test_a_format_says_what_a_number_means(values, expected, found):
    frame = formatted(*values)
    assert_allclose(frame["x"], expected, rtol=1e-13)
    assert codes(frame) == found


def test_formats_in_an_old_workbook():
    frame = fx.read_table(FILES / "formats.xls")
    assert cells(frame) == {"share": [55, 7], "wait": [1.5, 36], "seen": [dt.datetime(2020, 3, 1), None]}
    assert codes(frame) == ["impossible_dates", "hidden_rows", "percent_cells", "times_as_hours"]


def test_a_date_shown_as_a_time_stays_a_date():
    assert formatted((43891.5, "h:mm"))["x"][0] == pd.Timestamp("2020-03-01 12:00")


def test_percentages_in_a_frame():
    assert column("55%", "7,5 %", "60％").values.tolist() == [55, 7.5, 60]
    assert [each.code for each in column("55%", 0.6).findings if each.severity == "warning"] == [
        "percent_mixed"
    ]


def test_times_in_text_and_in_a_frame():
    times = [f"{hour}:30" for hour in range(24)]
    hours = np.arange(24) + 0.5
    assert_array_equal(read("x\n" + "\n".join(times) + "\n")["x"], hours)
    assert_array_equal(column(*times).values, hours)
    assert column(dt.time(1, 30), "1:15 PM", "12:00 am").values.tolist() == [1.5, 13.25, 0]
    assert column("1:20", "1:40", "1:20").levels == ("1:20", "1:40")


def test_zeros_that_stand_for_uncalculated_formulas_are_no_values():
    data = fx.read_table(SITES / "never_calculated.xlsx")
    assert data["above_120"].isna().all()
    assert "save it again" in message(file_findings(data, ["above_120"]), "formulas_without_values")
    assert file_findings(data, ["sbp"]) == ()
    with pytest.raises(fx.DataError, match=r"never calculated.*save it again"):
        fx.weigh(data, group="arm", covariates=["above_120"])


def test_formulas_in_a_workbook_that_was_saved_again():
    saved = rewritten(SITES / "never_calculated.xlsx", lambda xml: xml.replace(b' fullCalcOnLoad="1"', b""))
    assert (fx.read_table(saved)["above_120"] == 0).all()
    assert codes(fx.read_table(saved)) == ["formulas_without_values"]
    one = rewritten(
        SITES / "never_calculated.xlsx", lambda xml: xml.replace(b"H2-120</f><v>0", b"H2-120</f><v>12")
    )
    assert (fx.read_table(one)["above_120"].tolist()[:2], codes(fx.read_table(one))) == ([12, 0], [])


def test_escaped_line_ends_make_no_levels():
    assert cells(fx.read_table(SITES / "carriage_return.xlsx")) == cells(CLEAN)
    assert column("yes_x000D_\n", "yes", "no_x0009_", "no_x000a_", "no").levels == ("no", "yes")


def test_a_name_under_two_headings_is_joined_to_each():
    frame = fx.read_table(SITES / "two_row_header.xlsx")
    assert list(frame)[2:] == ["age", "sex", "Baseline sbp", "diabetes", "arm", "Follow-up sbp", "ejection"]
    assert frame["Follow-up sbp"].tolist() == CLEAN["sbp"].tolist()
    assert (codes(frame), column_labels(frame)["age"]) == (["header_joined"], "Baseline age")


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (",,Before,,After,\nid,arm,sbp,dbp,sbp,dbp", "id|arm|Before sbp|Before dbp|After sbp|After dbp"),
        ("id,arm,Before,,After,\n,,sbp,dbp,sbp,dbp", "id|arm|Before sbp|Before dbp|After sbp|After dbp"),
        ("Trial\nid,arm,Pressure,,age,bmi\n,,high,low,,", "id|arm|Pressure high|Pressure low|age|bmi"),
        (",,A,,,B\n,,left,right,,left\nid,arm,x,x,y,x", "id|arm|A left x|right x|y|B left x"),
        ("Trial,,,,,\nid,arm,x,x,y,z", "id|arm|x|x|y|z"),
    ],
)
def test_headers_of_several_rows(header, names):
    text = header + "\n" + "".join(f"{row},a,1,2,3,4\n" for row in range(8))
    for frame in read(text), fx.read_table(workbook(data=[line.split(",") for line in text.splitlines()])):
        assert ("|".join(frame), len(frame)) == (names, 8)


def test_wild_dates_are_each_named():
    data = fx.read_table(SITES / "wild_date.xlsx")
    assert data["enrolled"].isna().sum() == 1
    assert "20200301" in message(file_findings(data), "impossible_dates")
    assert "9999-12-31 (1 row)" in message(read_covariate(data["enrolled"]).findings, "implausible_dates")


@pytest.mark.parametrize(
    ("usual", "odd", "is_wild"),
    [
        ("2020-03-01", "1900-01-01", True),
        ("2020-03-01", "2202-03-01", True),
        ("2020-03-01", "2099-12-31", True),
        ("2020-03-01", "0001-01-01", True),
        ("1902-03-01", "1900-01-01", False),
        ("1990-03-01", "1905-06-07", False),
        ("2150-03-01", "2201-06-07", False),  # shifted to hide who it is
    ],
)
def test_far_off_dates_in_any_table(usual, odd, is_wild):
    assert (odd in str(column(usual, usual, usual, odd).findings)) == is_wild


def test_the_layout_of_cbioportal():
    path = SITES / "data_clinical_patient.txt"
    frame = fx.read_table(path)
    assert cells(frame) == cells(pd.read_csv(path, sep="\t", skiprows=4, na_values="[Not Available]"))
    assert frame.shape == (240, 9)
    labels = column_labels(frame)
    assert (labels["PATIENT_ID"], labels["WEIGHT"]) == ("Patient Identifier", "Weight (kg)")
    assert column_labels(fx.read_table([path, SITES / "clean.csv"])) == labels
    assert list(read("#Id\tSex\n#STRING\tSTRING\nID\tSEX\nP-1\tmale\nP-2\tmale\n")) == ["ID", "SEX"]
    titled = read("Export\n\n" + path.read_text().replace("\n#NUMBER", "\n\n#NUMBER"))
    assert (cells(titled), column_labels(titled)) == (cells(frame), labels)
    assert len(read("id,note\n#1,a\n#2,b\nthird,c\n")) == 3
    assert list(read("##about\n#CHROM\tPOS\nX\t5\nY\t6\n")) == ["#CHROM", "POS"]


def test_markers_in_brackets_are_missing_in_files_and_frames():
    path = SITES / "not_available.csv"
    expected = pd.read_csv(path, na_values="[Not Available]")
    assert cells(fx.read_table(path)) == cells(expected)
    markers = ["[Not Evaluated]", "[Not Applicable]", "[Unknown]", "[not available]", "[NOT REPORTED]"]
    assert_array_equal(column("1", *markers).values, [1] + [nan] * 5)
    assert column("yes", "[other]", "yes", *markers).levels == ("[other]", "yes")


def test_spss_portable():
    whole = (SITES / "portable.por").read_bytes()
    assert list(cells(read(whole)).values()) == list(cells(CLEAN).values())
    with pytest.raises(fx.DataError, match="cut off"):
        read(whole[:5000])


def test_ticked_boxes_are_no_decimals():
    path = SITES / "tick_all_that_apply.csv"
    frame = fx.read_table(path)
    assert read_covariate(frame["symptoms"]).levels == ("1", "1,2", "1,3", "2", "2,3", "3")
    assert [(each.severity, each.code) for each in file_findings(frame)] == [("warning", "lists_of_codes")]
    assert [each.severity for each in file_findings(fx.read_table(path, decimal="."))] == ["note"]
    assert fx.read_table(path, decimal=",")["symptoms"][1] == 2.3
    assert "ticked boxes" in message(
        read_covariate(pd.read_csv(path)["symptoms"]).findings, "codes_as_numbers"
    )
    assert isinstance(column(*["1", "2,10", "1,2,10"] * 3), Labels)


@pytest.mark.parametrize(
    ("values", "doubted"),
    [("1 2 3 1,2 2,3", True), ("2 1 2,1 3,1", True), ("1 1,5 2 2,5 5", False), ("0,8 0,9 1 1,1 1,2", False)],
)
def test_decimal_commas_are_doubted_only_where_they_look_like_lists(values, doubted):
    frame = read("x;y\n" + "".join(f"{value};70,4\n" for value in values.split()))
    assert frame["x"].tolist() == [float(value.replace(",", ".")) for value in values.split()]
    assert ("lists_of_codes" in codes(frame)) == doubted


def test_a_date_declared_missing():
    raw = pyreadstat.read_sav(str(SITES / "missing_date.sav"))[0]["discharged"]
    frame = fx.read_table(SITES / "missing_date.sav")
    assert raw.isna().any() and codes(frame) == ["missing_codes"]
    assert frame["discharged"].tolist() == pd.to_datetime(raw).tolist()


def test_a_code_labelled_missing():
    raw = pyreadstat.read_sav(str(SITES / "labelled_missing.sav"))[0]["diabetes"]
    frame = fx.read_table(SITES / "labelled_missing.sav")
    assert frame["diabetes"].cat.categories.tolist() == ["no", "yes"]
    assert frame["diabetes"].isna().tolist() == (raw == 9).tolist()
    assert "9 = 'Missing' became missing" in message(file_findings(frame), "missing_codes")
    assert column_labels(frame)["sbp"] == "Systolic Pressure"


@pytest.mark.parametrize(
    ("code", "label", "found"),
    [
        (3, "Not recorded", ["missing_codes"]),
        (-8, "-8. Don't know / refused", ["missing_codes"]),
        (99, "UNKNOWN", ["missing_codes"]),
        (9, "N/A", ["missing_codes"]),
        (3, "Declined", ["label_looks_missing"]),
        (9, "Missing teeth", []),
    ],
)
def test_labels_that_mean_missing_or_may_be_answers(tmp_path, code, label, found):
    labels = {"x": {1: "better", 2: "same", code: label}}
    pyreadstat.write_dta(pd.DataFrame({"x": [1, 2, code]}), str(tmp_path / "a"), variable_value_labels=labels)
    frame = fx.read_table(tmp_path / "a")
    assert (cells(frame)["x"][2], codes(frame)) == (None if found == ["missing_codes"] else label, found)


def test_a_column_of_nothing_but_a_missing_code(tmp_path):
    labels = {"x": {1: "yes", 9: "Missing"}}
    pyreadstat.write_sav(pd.DataFrame({"x": [9, 9]}), str(tmp_path / "a"), variable_value_labels=labels)
    assert cells(fx.read_table(tmp_path / "a")) == {"x": [None, None]}


DAY = dt.datetime(2020, 7, 1)
SINCE_1960, SINCE_1582 = (DAY - dt.datetime(1960, 1, 1)).days, (DAY - dt.datetime(1582, 10, 14)).days


@pytest.mark.parametrize(
    ("kind", "display", "stored", "expected"),
    [
        ("dta", "%tdDD/NN/CCYY", SINCE_1960, DAY),
        ("dta", "%-td", -1, dt.datetime(1959, 12, 31)),
        ("dta", "%tcCCYY-NN-DD_HH:MM", SINCE_1960 * 86_400_000 + 1500, DAY + dt.timedelta(seconds=1.5)),
        ("dta", "%tm", 60 * 12 + 6, DAY),
        ("dta", "%tq", 60 * 4 + 2, DAY),
        ("dta", "%tw", 60 * 52 + 26, DAY),
        ("dta", "%tcHH:MM", 5_400_000, 1.5),
        ("dta", "%ty", 2020, 2020),
        ("dta", "%td", 20200701, None),
        ("sav", "MOYR8", SINCE_1582 * 86_400, DAY),
        ("sav", "QYR8", SINCE_1582 * 86_400, DAY),
        ("sav", "TIME8", 36 * 3600, 36),
        ("xport", "MONYY7.", SINCE_1960, DAY),
        ("xport", "DATETIME20.", SINCE_1960 * 86_400, DAY),
    ],
)
def test_display_formats_of_dates_and_times(tmp_path, kind, display, stored, expected):
    write = getattr(pyreadstat, f"write_{kind}")
    write(pd.DataFrame({"x": [stored, nan], "y": 1}), str(tmp_path / "a"), variable_format={"x": display})
    frame = fx.read_table(tmp_path / "a")
    assert cells(frame)["x"] == [expected, None]
    assert ("impossible_dates" in codes(frame)) == (expected is None)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [("cp1251", ["Москва", "курит"]), ("cp1252", ["l’été", "café"]), ("utf-8", ["Łódź", "café"])],
)
@pytest.mark.parametrize("version", [114, 117])
def test_old_stata_files_in_any_code_page(version, encoding, words):
    raw = [word.encode(encoding).decode("latin-1") for word in words]
    frame = pd.DataFrame({"text": raw, "coded": pd.Categorical(raw, raw)})
    frame.to_stata(file := io.BytesIO(), version=114, write_index=False)
    if version == 117:  # pandas would write this version's text as UTF-8
        marks = [letter * len(text) for letter, text in zip("QW", raw, strict=True)]
        frame = pd.DataFrame({"text": marks, "coded": pd.Categorical(marks)})
        frame.to_stata(file := io.BytesIO(), version=117, write_index=False)
        for mark, word in zip(marks, words, strict=True):
            file = io.BytesIO(file.getvalue().replace(mark.encode(), word.encode(encoding)))
    for given in None, encoding:
        assert cells(read_table_from(file, encoding=given)) == {"text": words, "coded": words}


def read_table_from(file, **options):
    return fx.read_table(io.BytesIO(file.getvalue()), **options)


@pytest.mark.parametrize(
    ("encoding", "labels", "is_guessed_right"),
    [
        ("cp1251", "да нет", True),
        ("cp1251", "муж жен", True),
        ("cp1251", "м ж", False),
        ("cp932", "あり なし", True),
        ("cp932", "男 女", True),
        ("gb18030", "男 女", False),
        ("cp949", "남 여", True),
        ("cp1253", "ναι όχι", False),
    ],
)
def test_a_few_short_labels_get_a_warning_and_a_way_to_give_the_encoding(encoding, labels, is_guessed_right):
    file = io.BytesIO(("g,x\n" + "".join(f"{label},1\n" for label in labels.split())).encode(encoding))
    frame = read_table_from(file)
    (finding,) = file_findings(frame)
    assert finding.severity == "warning" and "encoding=" in finding.message
    assert frame["g"].tolist() == labels.split() or not is_guessed_right
    frame = read_table_from(file, encoding=encoding)
    assert (frame["g"].tolist(), codes(frame)) == (labels.split(), [])


def test_parquet_with_delta_encoding_and_categories_of_numbers(tmp_path):
    table = pa.table({"a": ["x", "xy", None], "b": ["u", "v", "u"], "n": [1, 2, 3]})
    encodings = {"a": "DELTA_BYTE_ARRAY", "b": "DELTA_LENGTH_BYTE_ARRAY", "n": "DELTA_BINARY_PACKED"}
    pq.write_table(table, tmp_path / "a", use_dictionary=False, column_encoding=encodings)
    assert cells(fx.read_table(tmp_path / "a")) == table.to_pydict()
    pd.DataFrame({"stage": pd.Categorical([3, 1, None, 3, 1], ordered=True)}).to_parquet(tmp_path / "b")
    stage = fx.read_table(tmp_path / "b")["stage"]
    assert (read_covariate(stage).levels, stage.cat.ordered, stage.isna().sum()) == ((1, 3), True, 1)


def test_strict_open_xml():
    def strict(xml):
        usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
        xml = re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", xml)
        return xml.replace(b't="n"><v>43891<', b't="d"><v>2020-03-01<')

    path = SITES / "wild_date.xlsx"
    assert cells(fx.read_table(rewritten(path, strict))) == cells(fx.read_table(path))


def test_hidden_rows_are_read_and_noted():
    book = openpyxl.load_workbook(workbook(data=[["x", "y"], [1, 2], [3, 4], [5, 6]]))
    book.active.row_dimensions[3].hidden = book.active.row_dimensions[9].hidden = True
    book.save(file := io.BytesIO())
    frame = fx.read_table(file)
    assert frame["x"].tolist() == [1, 3, 5]
    assert "(1 row)" in message(file_findings(frame), "hidden_rows")


@pytest.mark.parametrize(
    ("name", "header"),
    [("Codebook", "a b c"), ("Sheet2", "Variable Label Codes"), ("Blatt", "Feld Text Werte")],
)
def test_a_larger_codebook_is_not_taken_for_the_data(name, header):
    entries = ["arm", "age", "sbp"] if name == "Blatt" else []
    codebook = [
        header.split(),
        *([entry, "words", "more"] for entry in entries + [f"v{at}" for at in range(30)]),
    ]
    frame = fx.read_table(
        workbook(**{name: codebook}, rows=[["arm", "age", "sbp"], ["a", 1, 2], ["b", 3, 4]])
    )
    assert (list(frame), codes(frame)) == (["arm", "age", "sbp"], ["sheets_unused"])


def test_a_summary_by_site_does_not_make_the_data_a_codebook():
    rows = [list(CLEAN), *CLEAN.to_numpy().tolist()]
    assert len(fx.read_table(workbook(summary=[["north", "south", "east"], [80, 80, 80]], rows=rows))) == 240


def test_messages_name_the_real_cause(tmp_path):
    (tmp_path / "visits.sas7bdat").write_bytes(gzip.decompress((FILES / "visits.sas7bdat.gz").read_bytes()))
    (tmp_path / "visits.sas7bcat").write_bytes(
        gzip.decompress((FILES / "visits.sas7bcat.gz").read_bytes())[:900]
    )
    with pytest.raises(
        fx.DataError, match=r"labels are in 'visits\.sas7bcat', and this SAS catalog file is cut"
    ):
        fx.read_table(tmp_path / "visits.sas7bdat")
    with pytest.raises(fx.DataError, match="there is no such file"):
        fx.read_table("C://data/x.csv")


@pytest.mark.parametrize(
    ("above", "below"), [("```csv\n", "```"), ("Here it is:\n\n~~~\n", "~~~\nThanks, all\n")]
)
def test_a_table_inside_a_markdown_fence(above, below):
    data = read(f"{above}site,age\na,1\nb,2\n{below}")
    assert data.to_dict("list") == {"site": ["a", "b"], "age": [1, 2]}
    assert "Markdown fence" in message(file_findings(data), "title_rows")
    with pytest.raises(fx.DataError, match=f"line {above.count(chr(10)) + 3} has 3 cells"):
        read(f"{above}site,age\na,1\nb,2,3\nc,4\n{below}")
