"""The query parameters that page through a list, for the API and the console."""

from typing import Annotated

from fastapi import Query

Limit = Annotated[int, Query(ge=1, le=1000, description="Items on a page")]
AfterName = Annotated[str | None, Query(description="The `next` of the previous page")]
AfterNumber = Annotated[int | None, Query(ge=0, le=2**62, description="The `next` of the previous page")]
