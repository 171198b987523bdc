"""Translates the environment variables of Azure's own tools, which obstore ignores, into obstore's options."""

from collections.abc import Mapping
from urllib.parse import urlsplit

_OPTIONS_BY_VARIABLE = {"AZURE_STORAGE_ACCOUNT": "account_name", "AZURE_STORAGE_KEY": "account_key"}
_OPTIONS_BY_PART = {
    "accountname": "account_name",
    "accountkey": "account_key",
    "blobendpoint": "endpoint",
    "sharedaccesssignature": "sas_key",
}


def read_azure_config(environment: Mapping[str, str]) -> dict[str, str]:
    """Return obstore's options for Azure. The connection string overrides the other variables."""
    config = {option: environment[name] for name, option in _OPTIONS_BY_VARIABLE.items() if environment.get(name)}
    parts = _parse_connection_string(environment.get("AZURE_STORAGE_CONNECTION_STRING", ""))
    if "sharedaccesssignature" in parts:
        config.pop("account_key", None)  # obstore would prefer it to the signature.
    config |= {option: parts[name] for name, option in _OPTIONS_BY_PART.items() if name in parts}

    if "endpoint" in config:
        config["endpoint"] = config["endpoint"].rstrip("/")
        # A string with a signature names no account, but obstore needs one.
        config.setdefault("account_name", _read_account_name(config["endpoint"]))
    elif "endpointsuffix" in parts and "account_name" in config:
        protocol = parts.get("defaultendpointsprotocol", "https")
        config["endpoint"] = f"{protocol}://{config['account_name']}.blob.{parts['endpointsuffix']}"
    return config


def _parse_connection_string(text: str) -> dict[str, str]:
    """Return the parts that have a value, by their names in lower case."""
    parts = {}
    for part in text.split(";"):
        name, _, value = part.partition("=")
        if value.strip():
            parts[name.strip().lower()] = value.strip()
    return parts


def _read_account_name(endpoint: str) -> str:
    """Return the account in an endpoint's path, where an emulator has it, or else the first label of its host."""
    url = urlsplit(endpoint)
    return url.path.strip("/") or (url.hostname or "").partition(".")[0]
