"""Sends one event with the real CloudEvents SDK for Python, and prints the reply.

The arguments are the URL, the mode, the form of the data, and the event as JSON.
"""

import json
import sys
import urllib.request

from cloudevents.core.bindings import http
from cloudevents.core.v1.event import CloudEvent

url, mode, form, event_text = sys.argv[1:]
attributes = json.loads(event_text)
data = attributes.pop("data")
if form == "bytes":
    data = json.dumps(data).encode()
elif form == "text":
    data = json.dumps(data)

event = CloudEvent(attributes | {"datacontenttype": "application/json"}, data)
message = http.to_binary_event(event) if mode == "binary" else http.to_structured_event(event)
with urllib.request.urlopen(urllib.request.Request(url, message.body, message.headers)) as reply:
    print(reply.read().decode())
