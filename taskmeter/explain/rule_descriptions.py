"""Puts the conditions and formulas of a price book into words, for price pages."""

import re
from decimal import Decimal

from pricing import money, unit_labels
from pricing.rules.conditions import Condition, Test
from pricing.rules.formula import Formula
from pricing.rules.names import Name, Namespace
from pricing.rules.values import Value

_BOUND_WORDS = {"atLeast": "at least", "above": "above", "atMost": "at most", "below": "below"}
_FACT_WORDS = {
    "seconds": "length in seconds",
    "fps": "frame rate",
    "pixels": "pixel count",
    "frames": "frame count",
    "pages": "page count",
    "channels": "channel count",
    "short_side": "short side",
    "long_side": "long side",
}


def describe_condition(condition: Condition) -> str:
    """Describe a condition, such as "the output video's short side is at most 720 and mode is pro"."""
    return " and ".join(_describe_test(test) for test in condition.tests)


def describe_formula(formula: Formula) -> str:
    """Describe a quantity, with its names in words and the usual signs for multiplying and dividing."""
    text = formula.replace_names(_describe_operand).replace("*", "×").replace("/", "÷")
    return f"({text})" if _has_sum_outside_brackets(formula.text) else text


def _has_sum_outside_brackets(text: str) -> bool:
    depth = 0
    for character in text:
        depth += {"(": 1, ")": -1}.get(character, 0)
        if depth == 0 and character in "+-":
            return True
    return False


def _describe_operand(name: Name) -> str:
    if name.file_set is None:
        return _describe_name(name)
    if name.key == "count":
        return f"{name.file_set.noun} files"
    return f"{name.file_set.noun} {name.key.replace('_', ' ')}"


def _describe_name(name: Name) -> str:
    if name.file_set and name.key == "count":
        return f"the number of {name.file_set.noun} files"
    if name.file_set:
        return f"the {name.file_set.noun}'s {_FACT_WORDS.get(name.key, name.key)}"
    if name.namespace is Namespace.USAGE:
        return f"the reported {name.key}"
    if name.namespace is Namespace.METER:
        return re.sub("^s of", "seconds of", unit_labels.get_label(name.key))
    return name.key


def _describe_test(test: Test) -> str:
    if test.name.file_set and test.name.is_flag and len(test.choices) == 1:
        sound = "sound" if test.choices[0] == "true" else "no sound"
        return f"the {test.name.file_set.noun} has {sound}"
    phrases = [f"{_BOUND_WORDS[key]} {money.grouped(limit)}" for key, limit in test.bounds.items()]
    if test.given is not None:
        phrases.insert(0, "given" if test.given else "not given")
    if test.choices:
        phrases.append(_list_alternatives([_format_choice(choice) for choice in test.choices]))
    return f"{_describe_name(test.name)} is {' and '.join(phrases)}"


def _format_choice(choice: Value) -> str:
    return money.plain(choice) if isinstance(choice, Decimal) else str(choice)


def _list_alternatives(words: list[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last
