import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import close

import pennylane_qgrad as qg
from pennylane_qgrad.polynomials import json_file


def polynomial(*terms, coeftype="Float64"):
    return {"coeftype": coeftype, "terms": list(terms)}


def document(**changes):
    objective = polynomial([2], [1.5, [2]], [3, [1, 2], [3, 1]], [0.5, [2], [1]])
    return {
        "type": ["polynomial"],
        "author": "Zoé",
        "nvar": 3,
        "objective": {"set": "sup", "polynomial": objective},
        "constraints": [
            {"set": ">=0", "polynomial": polynomial([1, [1], [1]], coeftype="Int64")},
            {"set": "<=0", "polynomial": polynomial([1, [1], [2]], coeftype="Rational{Int64}")},
            {"set": "=0", "polynomial": polynomial([1, [1, 1], [3, 3]], [-1])},
            {"set": [-1, 4], "polynomial": polynomial([1, [0, 0, 1]])},
        ],
        **changes,
    }


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "problem.json"
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return qg.Problem.from_poema(path)

    return read


def test_the_whole_format(read):
    problem, x = read(document()), [2.0, 3.0, 5.0]
    assert problem.maximize
    assert problem.objective(x) == 2 + 2 * 4 + 3 * 5 * 4
    assert [h(x) for h in problem.equalities] == [24]
    assert [g(x) for g in problem.inequalities] == [2, -3, 6, -1]
    assert read({"type": "polynomial", "nvar": 2}).objective([1, 1]) == 0


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "author"),
    [(name, "Zoé") for name in "utf-8-sig utf-16 utf-16-be utf-32 cp1252 mac-roman".split()]
    + [("cp932", "山田"), ("cp1251", "Зоя")],
)
def test_any_encoding_and_line_end(read, encoding, author, line_end):
    text = json.dumps(document(author=author), indent=1, ensure_ascii=False)
    assert read(text.replace("\n", line_end).encode(encoding)) == read(document())


def test_a_code_page_that_hides_a_backslash_in_a_letter_is_told_the_remedy(read):
    with pytest.raises(ValueError, match="line 1.*UTF-8"):
        read(json.dumps(document(author="表"), ensure_ascii=False).encode("cp932"))


def retyped(value, key=str, word=str, number=lambda number: number):
    if isinstance(value, dict):
        return {key(name): retyped(each, key, word, number) for name, each in value.items()}
    if isinstance(value, list):
        return [retyped(each, key, word, number) for each in value]
    return word(value) if isinstance(value, str) else number(value)


@pytest.mark.parametrize(
    "habit",
    [
        {"key": str.title},
        {"key": " {} ".format},
        {"word": str.upper},
        {"word": str.lower},
        {"word": "\t{} ".format},
        {"number": str},
        {"number": " {:+.1e}".format},
    ],
)
def test_a_file_typed_by_hand(read, habit):
    assert read(retyped(document(), **habit)) == read(document())


def test_other_keys_may_differ_only_in_case(read):
    assert read(document(Author="Zoe")) == read(document())


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ([], "expected"),
        ([1, 2], "expected"),
        (["1,5"], "finite number"),
        (["1_0"], "finite number"),
        (["nan"], "finite number"),
        ([1, ["two"]], "exponent"),
        ([True], "finite number"),
        ([float("nan")], "finite number"),
        ([10**400], "finite number"),
        ([1, [-1]], "exponent"),
        ([1, [1.5]], "exponent"),
        ([1, [1], [0]], "index"),
        ([1, [1], [4]], "nvar is 3"),
        ([1, [1, 1, 1, 1]], "nvar is 3"),
        ([1, [1, 1], [1]], "2 exponents"),
    ],
)
def test_a_bad_term_is_located(read, term, cause):
    constraints = [{"set": "=0", "polynomial": polynomial([1], term)}]
    with pytest.raises(ValueError, match=f"problem.json: constraint 1: term 2: .*{cause}"):
        read(document(constraints=constraints))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b'{\r"type": }', "line 2"),
        (b'{"nvar": 1, "nvar": 2}', "twice"),
        ([1], "expected an object"),
        ({"type": "polynomial"}, "nvar"),
        (document(type="sdp"), "sdp"),
        (document(Constraint=[]), "spelt"),
        (document(NVar=3), "'nvar' and 'NVar' differ only"),
        (document(objective={"set": "inf", "Set": "sup"}), "objective: .*'set' and 'Set'"),
        (document(objective={"set": "inf", "polynomial": polynomial(coeftype="7")}), "modulo 7"),
        (document(objective={"set": "min"}), "'inf' or 'sup'"),
        (document(objective={"set": "inf", "polynomial": polynomial(coeftype=7)}), "modulo 7"),
        (document(constraints=[{"set": ">0"}]), "the set must be"),
        (document(constraints=[{"set": [2, 1]}]), "is empty"),
        (document(constraints=[{"set": [10**400, 10**401]}]), r"\[inf, inf\] is empty"),
        (b'{"type": "polynomial", "nvar": ' + b"1" * 5000 + b"}", "nvar must be"),
        (document(type="x" * 999), "the type is 'x{59}, and"),
    ],
)
def test_a_malformed_file_names_its_cause(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_limits(read, monkeypatch):
    with pytest.raises(qg.LimitError, match="Nesting"):
        read(b"[" * 100_000)
    with pytest.raises(qg.LimitError, match="term 1: Degree"):
        read(document(objective={"set": "inf", "polynomial": polynomial([1, [10**30]])}))
    with pytest.raises(qg.LimitError, match="Variables"):
        read(document(nvar=10**12))
    monkeypatch.setattr(json_file, "MAX_FILE_BYTES", 100)
    with pytest.raises(qg.LimitError, match="Bytes"):
        read(document())


def test_published_files(published):
    close(published("Rosenbrock-Lerner").objective(np.zeros(60)), 57)
    close(published("Motzkin_simplex").objective([0.5, 0.5]), 0.84375)
    large = published("case57Q")
    assert (large.objective.num_variables, large.objective.degree) == (114, 4)
    assert published("whitney_umbrella").objective.degree == 0
    assert published("support").objective.num_terms == 0
    assert published("symmetricpsdnotsos10").objective.num_variables == 10
    with pytest.raises(ValueError, match="sdp"):
        published("tru3")


NUMBERS = st.sampled_from([0, 1, 2, 3, -1, 200, 1e308, -1e308, 10**400, -(10**400), 2**63, 1.0])
WORDS = st.sampled_from("type polynomial nvar objective constraints set terms inf =0 Int64".split())
ANY_JSON = st.recursive(
    st.none() | st.booleans() | NUMBERS | st.floats() | st.integers() | WORDS | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


def places(value):
    """Each container in a document, with each of its keys."""
    keys = (
        range(len(value)) if isinstance(value, list) else value if isinstance(value, dict) else []
    )
    for key in keys:
        yield value, key
        yield from places(value[key])


@st.composite
def damaged_documents(draw):
    whole = document()
    for _ in range(draw(st.integers(1, 3))):
        container, key = draw(st.sampled_from(list(places(whole))))
        container[key] = draw(NUMBERS | ANY_JSON)
    return whole


@st.composite
def damaged_bytes(draw):
    encoding = draw(st.sampled_from(["utf-8", "utf-16", "utf-32-be"]))
    content = json.dumps(document()).encode(encoding)
    start = draw(st.integers(0, len(content)))
    return (
        content[:start] + draw(st.binary(max_size=4)) + content[start + draw(st.integers(0, 4)) :]
    )


@settings(max_examples=300)
@given(content=st.binary(max_size=30) | ANY_JSON | damaged_documents() | damaged_bytes())
def test_any_file_gives_a_problem_or_a_cause(read, content):
    try:
        outcome = read(content)
    except (ValueError, qg.LimitError) as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert outcome.startswith("problem.json: ")
        assert outcome.endswith(".")
        assert len(outcome) < 400
    else:
        assert np.isfinite(outcome.objective(np.zeros(outcome.objective.num_variables)))
