"""Column types that mean the same on SQLite and PostgreSQL."""

import hashlib
import re
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from sqlalchemy import BigInteger, Dialect, Integer, Numeric, Text, TypeDecorator
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement
from sqlalchemy.types import TypeEngine

from pricing import money
from pricing.common.timestamps import EPOCH

Serial = BigInteger().with_variant(Integer(), "sqlite")

_MICROSECOND = timedelta(microseconds=1)
_UNSTORABLE = re.compile("[\x00\x1a\ud800-\udfff]")
_ESCAPED = re.compile("\x1a([0-9a-f]{4})")
_INDEXABLE_LENGTH = 400


class Money(TypeDecorator[Decimal]):
    """NUMERIC on PostgreSQL. On SQLite it is text, because SQLite's own numbers are floats."""

    impl = Text
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return dialect.type_descriptor(Text() if dialect.name == "sqlite" else Numeric(38, money.PLACES))

    def process_bind_param(self, value: Decimal | None, dialect: Dialect) -> Any:
        return value if value is None or dialect.name != "sqlite" else money.plain(money.rounded(value))

    def process_result_value(self, value: Any, dialect: Dialect) -> Decimal | None:
        return None if value is None else Decimal(value)


class Exact(Money):
    """The same, with as many digits as it takes."""

    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return dialect.type_descriptor(Text() if dialect.name == "sqlite" else Numeric())

    def process_bind_param(self, value: Decimal | None, dialect: Dialect) -> Any:
        return value if value is None or dialect.name != "sqlite" else str(value)


class Moment(TypeDecorator[datetime]):
    """Microseconds since 1970, UTC."""

    impl = BigInteger
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> int | None:
        return None if value is None else (value - EPOCH) // _MICROSECOND

    def process_result_value(self, value: Any, dialect: Dialect) -> datetime | None:
        return None if value is None else EPOCH + int(value) * _MICROSECOND


class AnyText(TypeDecorator[str]):
    """Users' text. NUL and lone surrogates, which the databases refuse, are stored as 0x1A and four hex digits."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        if value is None or value.isprintable():
            return value
        return _UNSTORABLE.sub(lambda found: f"\x1a{ord(found[0]):04x}", value)

    def process_result_value(self, value: Any, dialect: Dialect) -> str | None:
        if value is None or "\x1a" not in value:
            return value
        return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), value)


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode("utf-8", "surrogatepass")).hexdigest()


def short_digest(text: str) -> str:
    """It tells texts apart and keeps no secret."""
    return hashlib.md5(text.encode("utf-8", "surrogatepass"), usedforsecurity=False).hexdigest()[:16]


def shorten_for_index(name: str) -> str:
    """An id may be any text, but an index of PostgreSQL takes only so much. A long one ends in its digest."""
    return name if len(name) <= _INDEXABLE_LENGTH else f"{name[:200]}…{digest(name)}"


class money_sum(FunctionElement[Decimal]):
    """An exact SUM, which is 0 over no rows."""

    type = Money()
    inherit_cache = True


@compiles(money_sum)
def _native_sum(element: money_sum, compiler: SQLCompiler, **options: Any) -> str:
    return f"coalesce(sum({compiler.process(element.clauses, **options)}), 0)"


@compiles(money_sum, "sqlite")
def _sqlite_sum(element: money_sum, compiler: SQLCompiler, **options: Any) -> str:
    return f"coalesce(money_sum({compiler.process(element.clauses, **options)}), '0')"


class size_of(FunctionElement[int]):
    """The bytes of a text of ASCII. PostgreSQL knows them without reading it."""

    type = BigInteger()
    inherit_cache = True


@compiles(size_of)
def _native_size(element: size_of, compiler: SQLCompiler, **options: Any) -> str:
    name = "length" if compiler.dialect.name == "sqlite" else "octet_length"
    return f"{name}({compiler.process(element.clauses, **options)})"


class starts_with(FunctionElement[bool]):
    """By letter case too, and by an index where the database can."""

    inherit_cache = True


@compiles(starts_with)
def _starts_with(element: starts_with, compiler: SQLCompiler, **options: Any) -> str:
    def part(number: int) -> str:
        return compiler.process(element.clauses.clauses[number], **options)

    if compiler.dialect.name == "sqlite":
        return f"({part(0)} >= {part(1)} AND {part(0)} < {part(1)} || char(1114111))"
    return f"({part(0)} ^@ {part(1)})"


def sqlite_money_add(first: str, second: str) -> str:
    return str(money.add(Decimal(first), Decimal(second)))


class SqliteMoneySum:
    def __init__(self) -> None:
        self._total = money.ZERO

    def step(self, value: str | None) -> None:
        if value is not None:
            self._total = money.add(self._total, Decimal(value))

    def finalize(self) -> str:
        return str(self._total)
