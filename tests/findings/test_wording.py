import ast
import pickle
import re
from functools import cache

import pytest

import flexor_nb as fx
from flexor_nb._messages.wording import Wording, plainly, private, rows, say, setting
from tests.findings.reading import PYTHON, SOURCE
from tests.helpers import ROLES, confounded

CORE = ("_data", "_scores", "_weighting", "_diagnostics", "_estimation", "_pipeline")
# Their errors are about objects that only Python can pass.
ONLY_FOR_PYTHON = ("frames.py", "user_frames.py", "score_comparison.py")
SPEAKERS = ("PlanError", "DataError", "FitError", "Unreadable", "new_finding", "Finding", "Remedy", "say")


@cache
def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def nodes(*folders):
    for path in sorted(path for folder in folders for path in (SOURCE / folder).rglob("*.py")):
        yield from ((path, node) for node in nodes_of(path))


def called(node):
    return getattr(node.func, "id", "") if isinstance(node, ast.Call) else ""


@pytest.mark.parametrize(
    "flatten", [str, "{}".format, lambda count: f"in {count}", lambda count: " ".join([count])]
)
def test_a_count_cannot_be_flattened_by_accident(flatten):
    with pytest.raises(TypeError):
        flatten(rows(3))


def test_braces_in_a_label_stay_text():
    assert (
        say("{} has {} ({:.1f}).", "'{0} {}'", rows(1200), 0.25001).plain == "'{0} {}' has 1,200 rows (0.3)."
    )


def test_a_wording_survives_being_stored():
    wording = say("{} and {}. {}", rows(3), private(rows(1), "some"), setting("f()", "the table"))
    assert Wording.restored(wording.stored()) == wording
    assert wording.plain == "3 rows and 1 row. The table"


def test_no_template_is_an_f_string():
    templates = [(path, node.args[0]) for path, node in nodes(".") if called(node) == "say"]
    assert len(templates) > 20
    assert not [path.name for path, template in templates if isinstance(template, ast.JoinedStr)]


def test_no_finding_spells_out_a_count_of_people():
    makers = {path for path, node in nodes(".") if called(node) in ("new_finding", "Finding")}
    spelled = [
        f"{path.name}:{node.lineno}"
        for path, node in nodes(".")
        if path in makers
        and isinstance(node, ast.JoinedStr | ast.Constant)
        and re.search(r"\} (rows?|people)\b", ast.unparse(node))
    ]
    assert not spelled, "Write a count of people as rows(count), so that a report can mask it."


def test_a_message_is_flattened_only_where_it_is_shown():
    """Anything made from a flat message has lost the parts that masking needs."""
    flattened = {
        path.name
        for path, node in nodes(*CORE, "_results", "_messages", "_plan")
        if isinstance(node, ast.FormattedValue) and ast.unparse(node.value).endswith(".message")
    }
    assert flattened == {"findings.py"}  # Finding.__str__


def fixed_words(node):
    """The text that everyone reads, so not a setting's Python."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    children = node.args[1:] if called(node) == "setting" else ast.iter_child_nodes(node)
    for child in children:
        yield from fixed_words(child)


def test_python_in_a_message_has_plain_words_beside_it():
    bare = {
        f"{path.name}:{node.lineno}"
        for path, node in nodes(*CORE)
        if called(node) in SPEAKERS
        and path.name not in ONLY_FOR_PYTHON
        and any(map(PYTHON.search, fixed_words(node)))
    }
    assert not bare, "Use setting(python, words), so that the explorer and reports can say it plainly."


@pytest.mark.parametrize(
    ("fields", "python", "plain"),
    [
        ({"methods": []}, "`methods` is empty", "Choose at least one."),
        ({"methods": ["ic"], "study_shares": "equal"}, "`study_shares` applies", "add FLEXOR to the methods"),
        (
            {"group_shares": {"g0": 0.7, "g1": 0.5}},
            "at least 1.2",
            "up to 100 %, but they add up to at least 120 %",
        ),
        ({"augment": "linear", "estimands": ["median"]}, "CDF(...)", "The outcome model models means"),
        ({"reference": "g9"}, "`reference` names", "The choice of reference names the group 'g9'"),
        ({"missing": "error"}, "missing='drop'", "'a' in 1 row"),
        ({"study": "split"}, "study=None", "of group 'g0'. Leave that study out"),
    ],
)
def test_an_error_has_a_wording_for_each_reader(fields, python, plain):
    data = confounded(100).assign(split=lambda d: d["group"], a=lambda d: d["a"].mask(d.index == 0))
    with pytest.raises(fx.FlexorError) as caught:
        fx.analyze(data, **ROLES | {"outcomes": ["y"]} | fields)
    error = pickle.loads(pickle.dumps(caught.value))
    assert python in str(error)
    assert plain in plainly(error) and not PYTHON.search(plainly(error))
