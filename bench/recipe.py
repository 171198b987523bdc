"""The plain recipe that taskmeter is compared with: what a user would write instead.

It runs one RQ job for each task, believes what a file's header says, multiplies floats and stores the cost with HSET.
"""

import math

import ffmpeg
from PIL import Image
from rq import get_current_job


def bill(task: dict) -> None:
    kind = task["model"].removeprefix("bench/")
    if kind == "video":
        cost = float(ffmpeg.probe(task["outputs"][0]["url"])["format"]["duration"]) * 0.045
    elif kind == "audio":
        cost = float(ffmpeg.probe(task["parameters"]["inputAudio"])["format"]["duration"]) * 0.0001
    elif kind == "image":
        with Image.open(task["outputs"][0]["url"]) as image:
            cost = math.ceil(image.width * image.height / 2**20) * 0.03
    elif kind == "token":
        cost = task["usage"]["prompt_tokens"] * 3e-6 + task["usage"]["completion_tokens"] * 15e-6
    else:
        cost = 0.03
    get_current_job().connection.hset(f"task:{task['id']}", "totalcost", cost)
