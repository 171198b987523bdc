"""The model that the real Cog server runs in test_cog.py. It returns whatever kind of output a request asks for."""

import shutil
import tempfile
import time
from typing import Any

from cog import BaseRunner, Path, current_scope


class Runner(BaseRunner):
    def run(
        self,
        shape: str = "text",
        file: str = "",
        resolution: str = "720p",
        prompt: str = "",
        audio: str = "",
        records_input: bool = False,
    ) -> Any:
        print("step 1")
        if records_input:
            current_scope().record_metric("billing_input", {"resolution": resolution, "prompt": prompt, "audio": audio})
        match shape:
            case "file":
                return copy_file(file)
            case "list":
                return [copy_file(file) for _ in range(3)]
            case "object":
                return {"seed": 7, "clips": [copy_file(file), copy_file(file)]}
            case "streamed files":
                return (copy_file(file) for _ in range(2))
            case "tokens":
                current_scope().record_metric("input_token_count", 1000)
                current_scope().record_metric("output_token_count", 200)
                return (piece for piece in ("Hel", "lo"))
            case "failure":
                raise ValueError("out of memory")
            case "slow":
                time.sleep(3)
        return "hello"


def copy_file(source: str) -> Path:
    """Return a copy of a file, because Cog may delete what a model returns."""
    return Path(shutil.copy(source, tempfile.mkdtemp(dir=".")))
