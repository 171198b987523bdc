"""JMESPath in which no number becomes a float."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.functions import Functions, signature
from jmespath.visitor import TreeInterpreter

from pricing import money
from pricing.common import exact_json
from pricing.errors import BadValue, brief

Expression = Callable[[Any], Any]


def _with_decimal(names: list[str]) -> list[str]:
    return [*names, *["Decimal"] * ("float" in names)]


class _ExactFunctions(Functions):
    """The library knows numbers by the names of their types, so two of its hooks are taught Decimal."""

    def _get_allowed_pytypes(self, types: list[str]) -> tuple[list[str], list[list[str]]]:
        own, of_members = super()._get_allowed_pytypes(types)  # type: ignore[misc]
        return _with_decimal(own), list(map(_with_decimal, of_members))

    def _convert_to_jmespath_type(self, name: str) -> Any:
        return super()._convert_to_jmespath_type("int" if name == "Decimal" else name)  # type: ignore[misc]

    @signature({"types": []})
    def _func_to_number(self, value: Any) -> Decimal | None:
        return None if value is None else money.number(value)

    @signature({"types": []})
    def _func_to_string(self, value: Any) -> str:
        return value if isinstance(value, str) else exact_json.dumps_readable(value)

    @signature({"types": []})
    def _func_type(self, value: Any) -> Any:
        return "number" if isinstance(value, Decimal) else super()._func_type(value)  # type: ignore[misc]

    @signature({"types": ["array-number"]})
    def _func_avg(self, values: list[Decimal]) -> Decimal | None:
        return sum(values, money.ZERO) / len(values) if values else None

    @signature({"types": []}, {"types": []})
    def _func_subtract(self, one: Any, other: Any) -> Decimal | None:
        return None if None in (one, other) else money.add(money.number(one), money.number(other).copy_negate())


_FUNCTIONS = _ExactFunctions()
_INTERPRETER: Any = TreeInterpreter(jmespath.Options(custom_functions=_FUNCTIONS))
FAULTS = (JMESPathError, BadValue, TypeError)
"""What an expression may raise on a record that it does not fit."""


def compiled(text: str) -> Expression:
    try:
        tree = jmespath.compile(text).parsed
    except JMESPathError as error:
        raise BadValue(f"{brief(text)} is not JMESPath: {str(error).splitlines()[0].rstrip(':')}") from None
    return _closure(_prepared(tree))


def _prepared(node: Any) -> Any:
    """With exact literals. An unknown function is refused now, and not by the first record that reaches it."""
    if not isinstance(node, dict):
        return node
    if node["type"] == "literal":
        return node | {"value": exact_json.loads(exact_json.dumps(node["value"]))}
    if node["type"] == "function_expression" and node["value"] not in _FUNCTIONS.FUNCTION_TABLE:
        raise BadValue(f"JMESPath has no function {brief(node['value'])}")
    return node | {"children": list(map(_prepared, node["children"]))}


def _closure(node: Any) -> Expression:
    """Most expressions are paths and choices among them, for which the library's interpreter is slow."""
    kind, value = node["type"], node.get("value")
    if kind == "field":
        return lambda data: data.get(value) if type(data) is dict else None
    if kind == "literal":
        return lambda data: value
    if kind not in ("subexpression", "or_expression", "and_expression", "multi_select_dict"):
        return lambda data: _INTERPRETER.visit(node, data)
    if kind == "multi_select_dict":
        members = [(pair["value"], _closure(pair["children"][0])) for pair in node["children"]]
        return lambda data: None if data is None else {name: member(data) for name, member in members}
    first, *rest = map(_closure, node["children"])
    if kind == "subexpression":
        for step in rest:
            first = _chained(first, step)
        return first
    [second], goes_on_if = rest, kind == "or_expression"
    return lambda data: second(data) if is_false(found := first(data)) == goes_on_if else found


def _chained(first: Expression, then: Expression) -> Expression:
    return lambda data: then(first(data))


def is_false(value: Any) -> bool:
    """As JMESPath has it: zero is not."""
    return value is None or value is False or (not value and isinstance(value, str | list | dict))
