"""Limits on the size of records, media files and requests. Each is a setting of the same name."""

from pydantic import BaseModel, Field

MIB = 1024 * 1024


class Limits(BaseModel):
    record_bytes_max: int = Field(32 * MIB, gt=0, description="Size of one task record")
    record_depth_max: int = Field(64, gt=0, le=400, description="Nesting of one task record")
    record_files_max: int = Field(1000, gt=0, description="Input and output files of one task")
    media_bytes_max: int = Field(8192 * MIB, gt=0, description="Size of one media file")
    media_seconds_max: int = Field(24 * 3600, gt=0, description="Length of one audio or video file")
    media_pixels_max: int = Field(4_000_000_000, gt=0, description="Pixels of one image")
    measure_seconds_max: float = Field(120, gt=0, description="Time to measure one file")
    body_bytes_max: int = Field(64 * MIB, gt=0, description="Size of one HTTP request body")

    def past(self, limit: str) -> str:
        """Return a phrase that describes the named limit, to complete a message such as "the file is larger than …"."""
        value = getattr(self, limit)
        # Each field is named as subject_unit_max.
        unit = limit.split("_")[1]
        if unit == "depth":
            unit = "levels"
        return f"the limit of {value:,.10g} {unit} (TASKMETER_{limit.upper()})"
