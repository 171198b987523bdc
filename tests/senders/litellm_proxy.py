"""Runs the real LiteLLM proxy on loopback, with the settings of the manual, in front of a stand-in provider."""

import json
from contextlib import contextmanager

from tests.senders.programs import find_free_port, install_program, run_server

VERSION = "1.108.22"

# LiteLLM keeps its own keys in a database. This hook stands in for that: the key `sk-NAME` belongs to the team NAME.
_AUTH_MODULE = """
from litellm.proxy._types import UserAPIKeyAuth

async def authenticate(request, api_key):
    return UserAPIKeyAuth(api_key=api_key, team_id=api_key.removeprefix("sk-"), user_id="ada", user_role="proxy_admin")
"""
_OFFLINE_SETTINGS = {
    "LITELLM_TELEMETRY_DISABLED": "true",
    "LITELLM_LOCAL_MODEL_COST_MAP": "True",
    "LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS": "True",
    "LITELLM_LOCAL_AUTOROUTER_PRESETS": "True",
    "LITELLM_LOCAL_BLOG_POSTS": "True",
    "LITELLM_LOCAL_POLICY_TEMPLATES": "True",
    "HF_HUB_OFFLINE": "1",
}
# The path of the provider's API for each model.
_API_PATHS = {
    "openai/gpt-4o": "/v1",
    "openai/gpt-5": "/v1",
    "openai/text-embedding-3-small": "/v1",
    "openai/omni-moderation-latest": "/v1",
    "openai/gpt-image-1": "/v1",
    "openai/dall-e-3": "/v1",
    "openai/tts-1": "/v1",
    "openai/gpt-4o-mini-tts": "/v1",
    "openai/whisper-1": "/v1",
    "openai/gpt-4o-transcribe": "/v1",
    "openai/sora-2": "/v1",
    "text-completion-openai/gpt-3.5-turbo-instruct": "/v1",
    "anthropic/claude-sonnet-4-5": "",
    "gemini/gemini-2.5-flash": "/v1beta",
    "cohere/rerank-v3.5": "/v2/rerank",
    "mistral/mistral-ocr-latest": "/v1",
    "recraft/recraftv3": "",
    "azure/my-deployment": "",
    "azure/my-painter": "",
}
_AZURE_BASE_MODELS = {"azure/my-deployment": "azure/gpt-4o", "azure/my-painter": "azure/dall-e-3"}


@contextmanager
def run_proxy(folder, provider_url, endpoints, key):
    """Yield the URL of a proxy that logs each call to all the `endpoints`, with `key` as its API key for them."""
    programs = install_program("litellm", f"litellm[proxy]=={VERSION}")
    (folder / "team_keys.py").write_text(_AUTH_MODULE)
    (folder / "config.yaml").write_text(json.dumps(_build_config(provider_url, endpoints)))
    port = find_free_port()
    command = [programs / "litellm", "--config", "config.yaml", "--host", "127.0.0.1", "--port", str(port)]
    settings = _OFFLINE_SETTINGS | {
        "TASKMETER_INGEST_KEY": key,
        "DEFAULT_FLUSH_INTERVAL_SECONDS": "1",
        # A call that names no model, such as the read of a video, goes here and not to OpenAI.
        "OPENAI_API_BASE": f"{provider_url}/v1",
        "OPENAI_API_KEY": "unused",
    }
    with run_server(command, port, folder, settings) as url:
        yield url


def _build_config(provider_url, endpoints):
    callbacks = {
        f"receiver_{number}": {
            "callback_type": "generic_api",
            "endpoint": endpoint,
            "headers": {"x-api-key": "os.environ/TASKMETER_INGEST_KEY"},
            "max_retries": 5,
        }
        for number, endpoint in enumerate(endpoints)
    }
    return {
        "model_list": [_build_deployment(model, provider_url + path) for model, path in _API_PATHS.items()],
        "callback_settings": callbacks,
        "litellm_settings": {
            "callbacks": list(callbacks),
            "global_disable_no_log_param": True,
            "allow_dynamic_callback_disabling": False,
            "cache": True,
            "cache_params": {"type": "local", "mode": "default_off"},
            "disable_hf_tokenizer_download": True,
        },
        "router_settings": {"num_retries": 0, "disable_cooldowns": True},
        "general_settings": {
            "custom_auth": "team_keys.authenticate",
            "master_key": "sk-only-for-these-tests-0123456789",
        },
    }


def _build_deployment(model, api_base):
    deployment = {
        "model_name": model.partition("/")[2],
        "litellm_params": {"model": model, "api_base": api_base, "api_key": "unused"},
    }
    if model.startswith("azure/"):
        deployment["litellm_params"]["api_version"] = "2024-10-21"
        deployment["model_info"] = {"base_model": _AZURE_BASE_MODELS[model]}
    return deployment
