"""Tests the warnings about the columns of a price book that is kept as a table."""

import io

from pricing import book_validation
from pricing.book import formats


def test_columns_that_no_task_would_match_on_are_pointed_out():
    content = (
        b"model,resolution,voice,unit,provider_cost,team,method,price\n"
        b"a/b,720p,x,clip,0.1,red,cpr,1\n"
        b"a/b,720p,y,clip,0.2,red,cpr,2\n"
    )
    _, faults = book_validation.validate_book(formats.parse(io.BytesIO(content), "p.csv"), ())
    columns = [fault.place for fault in faults if fault.place.startswith("column")]
    assert columns == ["column 'unit'", "column 'provider_cost'", "column 'team'"]
