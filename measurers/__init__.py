"""Measurers turn a task into the quantities that are priced, such as seconds, pixels and tokens.

The names exported here are all that a plug-in needs.
"""

from measurers.files import Files
from measurers.registry import Measurer
from pricing.errors import Unmeasurable
from pricing.file_facts import FileFacts
from pricing.fileref import FileRef
from pricing.meters import Measurement
from pricing.task import Task

__all__ = ["FileFacts", "FileRef", "Files", "Measurement", "Measurer", "Task", "Unmeasurable"]
