"""Tests the compiled JMESPath expressions against the library's own interpreter."""

import json

import jmespath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricing.errors import BadValue
from worker.records.mappings import expressions

SIMPLE_EXPRESSIONS = st.sampled_from(["a", "b", "a[0]", "'x'", "`0`", "`[]`", "!a"])
TEMPLATES_OF_TWO = st.sampled_from(
    [
        *("({} || {})", "({} && {})", "({}).b.a || {}", "{{a: {}, b: {}}}"),
        *("(({}) == ({}))", "(({}) != ({}))", "not_null({}, {})", "!({} || {})"),
    ]
)
EXPRESSIONS = st.recursive(
    SIMPLE_EXPRESSIONS,
    lambda operand: st.builds(str.format, TEMPLATES_OF_TWO, operand, operand),
    max_leaves=5,
)
JSON_VALUES = st.recursive(
    st.sampled_from([None, 0, 1, "", "t", True, False]),
    lambda member: st.lists(member, max_size=2) | st.dictionaries(st.sampled_from("ab"), member),
    max_leaves=6,
)


@given(EXPRESSIONS, JSON_VALUES)
def test_a_compiled_expression_gives_what_the_library_gives(text, data):
    expression = expressions.compile_expression(text)
    # They are compared as JSON, because in Python 0 equals False.
    assert json.dumps(expression(data)) == json.dumps(jmespath.search(text, data))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("concat(name, '@', `1.25`, missing)", "run-17@1.25"),
        (r"match(name, '-(\d+)')", "17"),
        ("match(name, '^r.n')", "run"),
        ("match(name, 'job')", None),
        ("match(missing, '')", None),
        ("decode_base64('Pz8-')", "??>"),
        ("decode_base64('Pz8+YQ')", "??>a"),
        ("decode_base64('_w==')", None),
        ("decode_base64(missing)", None),
    ],
)
def test_our_own_functions(text, expected):
    assert expressions.compile_expression(text)({"name": "run-17"}) == expected


def test_a_faulty_regular_expression_is_named():
    with pytest.raises(BadValue, match="no regular expression"):
        expressions.compile_expression("match('a', '(')")({})
