"""Every setting. docs/operations.md lists them, and a test holds the two equal."""

import os
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator
from pydantic_settings import BaseSettings, InitSettingsSource, NoDecode, PydanticBaseSettingsSource, SettingsConfigDict

from pricing import money
from pricing.common import text_files, timestamps
from pricing.errors import BadFile, TaskmeterError
from pricing.limits import Limits
from pricing.plan import suggestion

CONFIG_VARIABLE = "TASKMETER_CONFIG"
CONFIG_DEFAULT = Path("taskmeter.toml")
# Kubernetes sets these for each service of the namespace, so one named taskmeter-metrics makes a setting of ours.
_SERVICE_LINK = re.compile(r"\w+_(SERVICE_(HOST|PORT)\w*=.*|PORT_\d+_(TCP|UDP)\w*=.*|PORT=(tcp|udp)://.*)")


_FIRST_TABLE = re.compile(r'\bFROM\s+((?:"[^"]+"|\w+)(?:\.(?:"[^"]+"|\w+))?)(?![\w."]*\s*\))', re.IGNORECASE)


def _unquoted(name: str) -> str:
    return name.strip('"') if name.startswith('"') else name.lower()


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


def _unless_service_link(value: object) -> object:
    return None if isinstance(value, str) and value.startswith(("tcp://", "udp://")) else value


def _known_zone(name: str | None) -> str | None:
    return name and str(timestamps.parse_zone(name))


def _credits(given: object) -> object:
    pairs: Any = given.items() if isinstance(given, dict) else [each.split("=") for each in _split(given)]  # type: ignore[attr-defined]
    if not all(len(pair) == 2 and money.number(str(pair[1])) > 0 for pair in pairs):
        raise ValueError("must be like usd=100,price_123=5000, with amounts above zero")
    return {name.strip(): money.number(str(amount)) for name, amount in pairs}


def _scheme(*schemes: str) -> AfterValidator:
    def check(url: str | None) -> str | None:
        if url is not None and not url.startswith(tuple(f"{scheme}://" for scheme in schemes)):
            raise ValueError(f"must start with {' or '.join(f'{scheme}://' for scheme in schemes)}")
        return url

    return AfterValidator(check)


Place = Annotated[Path, AfterValidator(lambda path: path.expanduser().absolute())]


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="TASKMETER_", env_ignore_empty=True, frozen=True)

    home: Place = Path(".taskmeter")
    database_url: str | None = Field(None, repr=False)
    database_schema: str | None = Field(None, pattern=r"^\w{1,63}$")
    redis_url: Annotated[str | None, _scheme("redis", "rediss", "unix")] = Field(None, repr=False)

    media_roots: Annotated[list[Place], NoDecode, BeforeValidator(_split)] = []
    media_hosts: Annotated[list[str], NoDecode, BeforeValidator(_split)] = []
    media_buckets: Annotated[list[str], NoDecode, BeforeValidator(_split)] = []
    engine: Literal["auto", "libav", "ffprobe"] = "auto"
    fetch_timeout_seconds: float = Field(10, gt=0)
    fetch_tries: int = Field(20, ge=1, le=1000)

    mapping: str | None = None
    mappings_folder: Place | None = None

    source_url: str | None = Field(None, repr=False)
    source_query: str | None = None
    source_poll_seconds: float = Field(2, gt=0)

    writeback_url: str | None = Field(None, repr=False)
    writeback_secret: str | None = Field(None, repr=False)
    writeback_key: str = Field("task:{id}", pattern=r"\{id\}")
    writeback_table: str = "tasks"
    writeback_id_column: str = "id"
    writeback_column: str = "totalcost"
    alert_url: Annotated[str | None, _scheme("http", "https")] = Field(None, repr=False)

    unknown_accounts: Literal["open", "refuse"] = "open"
    keep_content_days: float | None = Field(None, ge=0, le=36_500)
    hold_seconds: int = Field(3600, gt=0, le=10**8)
    time_zone: Annotated[str | None, AfterValidator(_known_zone)] = None
    invoice_issuer: str | None = None
    invoice_due_days: int = Field(30, ge=0, le=3650)

    stripe_webhook_secret: str | None = Field(None, repr=False)
    stripe_credits: Annotated[dict[str, Decimal], NoDecode, BeforeValidator(_credits)] = {}
    stripe_api_key: str | None = Field(None, repr=False)
    stripe_api_url: Annotated[str | None, _scheme("http", "https")] = None

    public_prices: bool = False
    api_key: str | None = Field(None, repr=False)
    customer_fields: Annotated[list[str], NoDecode, BeforeValidator(_split)] = []
    stall_seconds: float = Field(30, gt=0)
    metrics_host: str = "127.0.0.1"
    metrics_port: Annotated[int | None, BeforeValidator(_unless_service_link)] = Field(None, ge=1, le=65535)
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"
    log_format: Literal["auto", "text", "json"] = "auto"

    @model_validator(mode="before")
    @classmethod
    def _write_back_to_the_source(cls, given: dict[str, Any]) -> dict[str, Any]:
        if not given.get("source_url") or given.get("writeback_url") not in (None, given["source_url"]):
            return given
        table = _FIRST_TABLE.search(str(given.get("source_query") or ""))
        named = {"writeback_table": ".".join(map(_unquoted, table[1].split(".")))} if table else {}
        return named | given | {"writeback_url": given["source_url"]}

    @property
    def known_only(self) -> bool:
        return self.unknown_accounts == "refuse"

    @property
    def database(self) -> str:
        from sqlalchemy import URL

        return self.database_url or URL.create("sqlite", database=str(self.home / "taskmeter.db")).render_as_string()


def load(flags: dict[str, Any] | None = None, config: Path | None = None) -> Settings:
    """Flags win over variables, and variables over the file."""
    config = config or Path(os.environ.get(CONFIG_VARIABLE) or CONFIG_DEFAULT)
    in_file = _read(config) if config != CONFIG_DEFAULT or config.exists() else {}

    class Layered(Settings):
        @classmethod
        def settings_customise_sources(
            cls, settings_cls: type[BaseSettings], *_: Any, **sources: PydanticBaseSettingsSource
        ) -> tuple[PydanticBaseSettingsSource, ...]:
            return sources["init_settings"], sources["env_settings"], InitSettingsSource(settings_cls, in_file)

    try:
        return Layered(**(flags or {}))
    except ValidationError as error:
        first = error.errors()[0]
        name = f"TASKMETER_{str(first['loc'][0]).upper()}"
        if first["type"] == "extra_forbidden":
            raise TaskmeterError(_unknown(str(first["loc"][0]))) from None
        raise TaskmeterError(f"the setting {name}: {first['msg'].removeprefix('Value error, ')}") from None


def _read(config: Path) -> dict[str, Any]:
    with text_files.open_binary(config) as raw:
        try:
            values = tomllib.loads(text_files.open_text(raw, str(config)).read())
        except tomllib.TOMLDecodeError as error:
            raise BadFile(f"{config}: not valid TOML: {error}") from None
    for name in values.keys() - Settings.model_fields.keys():
        raise BadFile(f"{config}: {_unknown(name)}")
    return values


def _unknown(name: str) -> str:
    return f"unknown setting {name}{suggestion(name, list(Settings.model_fields))}"


def unknown_variables() -> list[str]:
    """`TASKMETER_*` variables that are no setting, each with the nearest one that is."""
    known = [CONFIG_VARIABLE, *(f"TASKMETER_{name.upper()}" for name in Settings.model_fields)]
    strays = sorted(name for name in os.environ if name.startswith("TASKMETER_") and name not in known)
    return [
        f"{name}{suggestion(name, known)}"
        for name in strays
        if not _SERVICE_LINK.fullmatch(f"{name}={os.environ[name]}")
    ]
