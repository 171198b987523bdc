"""Compiles the JMESPath expressions of a mapping to functions, in which numbers are `Decimal` and never float."""

import base64
import re
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from typing import Any

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.functions import Functions, signature
from jmespath.visitor import TreeInterpreter

from pricing import money
from pricing.common import exact_json
from pricing.errors import BadValue, brief

Expression = Callable[[Any], Any]
"""A compiled expression. It takes a record and returns the value that it selects."""

EVALUATION_ERRORS = (JMESPathError, BadValue, TypeError)
"""What an expression may raise on a record that it does not fit."""

_Node = dict[str, Any]
"""A node of the library's syntax tree, with a `type`, `children` and perhaps a `value`."""


def _allow_decimal(type_names: list[str]) -> list[str]:
    return [*type_names, "Decimal"] if "float" in type_names else type_names


class _DecimalFunctions(Functions):
    """JMESPath's functions, adapted to `Decimal`, and ours: `subtract`, `concat`, `match` and `decode_base64`.

    The library recognizes numbers by the names of their types, so two of its private hooks are overridden.
    """

    def _get_allowed_pytypes(self, types: list[str]) -> tuple[list[str], list[list[str]]]:
        value_types, member_types = super()._get_allowed_pytypes(types)  # type: ignore[misc]
        return _allow_decimal(value_types), [_allow_decimal(type_names) for type_names in member_types]

    def _convert_to_jmespath_type(self, name: str) -> Any:
        if name == "Decimal":
            name = "int"
        return super()._convert_to_jmespath_type(name)  # type: ignore[misc]

    @signature({"types": []})
    def _func_to_number(self, value: Any) -> Decimal | None:
        return None if value is None else money.number(value)

    @signature({"types": []})
    def _func_to_string(self, value: Any) -> str:
        return to_text(value)

    @signature({"types": []})
    def _func_type(self, value: Any) -> Any:
        return "number" if isinstance(value, Decimal) else super()._func_type(value)  # type: ignore[misc]

    @signature({"types": ["array-number"]})
    def _func_avg(self, values: list[Decimal]) -> Decimal | None:
        return sum(values, money.ZERO) / len(values) if values else None

    @signature({"types": []}, {"types": []})
    def _func_subtract(self, left: Any, right: Any) -> Decimal | None:
        if left is None or right is None:
            return None
        return money.add(money.number(left), money.number(right).copy_negate())

    @signature({"types": [], "variadic": True})
    def _func_concat(self, *values: Any) -> str:
        return "".join(to_text(value) for value in values if value is not None and value is not False)

    @signature({"types": []}, {"types": []})
    def _func_match(self, text: Any, pattern: Any) -> str | None:
        """Return the first group of the pattern's first match, or the whole match if the pattern has no group."""
        found = _compile_pattern(pattern).search(text) if isinstance(text, str) else None
        if found is None:
            return None
        return found[1] if found.re.groups else found[0]

    @signature({"types": []})
    def _func_decode_base64(self, text: Any) -> str | None:
        """Return the text that is encoded in either alphabet of base64, or None if there is none."""
        if not isinstance(text, str):
            return None
        try:
            return base64.urlsafe_b64decode(text + "==").decode()
        except ValueError:
            return None


_FUNCTIONS = _DecimalFunctions()
_INTERPRETER: Any = TreeInterpreter(jmespath.Options(custom_functions=_FUNCTIONS))


@lru_cache(maxsize=256)
def _compile_pattern(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except (re.error, TypeError) as error:
        raise BadValue(f"{brief(pattern)} is no regular expression: {error}") from None


def to_text(value: Any) -> str:
    return value if isinstance(value, str) else exact_json.dumps_readable(value)


def is_false(value: Any) -> bool:
    """Return whether JMESPath counts a value as false. Unlike Python, it counts zero as true."""
    return value is None or value is False or (not value and isinstance(value, str | list | dict))


def compile_expression(text: str) -> Expression:
    """Compile an expression, and raise BadValue if it is not valid JMESPath."""
    try:
        tree = jmespath.compile(text).parsed
    except JMESPathError as error:
        problem = str(error).splitlines()[0].rstrip(":")
        raise BadValue(f"{brief(text)} is not JMESPath: {problem}") from None
    return _compile_node(_prepare_tree(tree))


def _prepare_tree(node: Any) -> Any:
    """Return a copy of a syntax tree with `Decimal` in its literals.

    An unknown function is refused here, rather than by the first record that reaches it.
    """
    if not isinstance(node, dict):
        return node  # The children of a slice are plain numbers.
    if node["type"] == "literal":
        exact_value = exact_json.loads(exact_json.dumps(node["value"]))
        return node | {"value": exact_value}
    if node["type"] == "function_expression" and node["value"] not in _FUNCTIONS.FUNCTION_TABLE:
        raise BadValue(f"JMESPath has no function {brief(node['value'])}")
    return node | {"children": [_prepare_tree(child) for child in node["children"]]}


def _compile_node(node: _Node) -> Expression:
    """Compile the common kinds of node to closures, and leave the others to the library's slower interpreter."""
    match node["type"]:
        case "field":
            name = node["value"]
            return lambda data: data.get(name) if type(data) is dict else None
        case "literal":
            value = node["value"]
            return lambda data: value
        case "subexpression":
            return _compile_path(node)
        case "or_expression":
            return _compile_or(node)
        case "and_expression":
            return _compile_and(node)
        case "multi_select_dict":
            return _compile_object(node)
        case "not_expression":
            operand = _compile_node(node["children"][0])
            return lambda data: is_false(operand(data))
        case "comparator" if node["value"] in ("eq", "ne"):
            return _compile_equality(node)
        case "function_expression":
            return _compile_call(node)
        case _:
            return lambda data: _INTERPRETER.visit(node, data)


def _compile_path(node: _Node) -> Expression:
    """Compile `a.b.c`."""
    steps = [_compile_node(child) for child in node["children"]]

    def evaluate(data: Any) -> Any:
        for step in steps:
            data = step(data)
        return data

    return evaluate


def _compile_or(node: _Node) -> Expression:
    """Compile `a || b`."""
    left, right = map(_compile_node, node["children"])

    def evaluate(data: Any) -> Any:
        value = left(data)
        return right(data) if is_false(value) else value

    return evaluate


def _compile_and(node: _Node) -> Expression:
    """Compile `a && b`."""
    left, right = map(_compile_node, node["children"])

    def evaluate(data: Any) -> Any:
        value = left(data)
        return value if is_false(value) else right(data)

    return evaluate


def _compile_equality(node: _Node) -> Expression:
    """Compile `a == b` or `a != b`."""
    left, right = map(_compile_node, node["children"])
    compare = TreeInterpreter.COMPARATOR_FUNC[node["value"]]
    return lambda data: compare(left(data), right(data))


def _compile_call(node: _Node) -> Expression:
    """Compile `f(a, b)`. The library's check of the arguments is left out if they are sure to pass it."""
    name = node["value"]
    arguments = [_compile_node(child) for child in node["children"]]
    entry = _FUNCTIONS.FUNCTION_TABLE[name]
    parameters = entry["signature"]
    if len(arguments) == len(parameters) and not any(parameter["types"] for parameter in parameters):
        function = entry["function"]
        return lambda data: function(_FUNCTIONS, *[argument(data) for argument in arguments])
    return lambda data: _FUNCTIONS.call_function(name, [argument(data) for argument in arguments])


def _compile_object(node: _Node) -> Expression:
    """Compile `{x: a, y: b}`."""
    members = [(pair["value"], _compile_node(pair["children"][0])) for pair in node["children"]]

    def evaluate(data: Any) -> Any:
        if data is None:
            return None
        return {name: member(data) for name, member in members}

    return evaluate
