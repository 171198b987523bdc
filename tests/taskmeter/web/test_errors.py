"""What the API answers to a request that it cannot use."""

import pytest


@pytest.mark.parametrize("worker_count", [0])
def test_errors_name_the_field_and_amounts_are_exact(api):
    path = "/v1/accounts/acme/topups"
    assert api.post(path, json={"amount": "1,234", "ref": "r"}).json()["field"] == "amount"
    assert api.post(path, json={"amount": 1}).json()["field"] == "ref"
    assert api.get("/v1/usage?limit=0").json()["field"] == "limit"

    # No float can hold this amount.
    body = '{"amount": 100000000000000.000000000001, "ref": "r"}'
    headers = {"content-type": "application/json"}
    assert api.post(path, content=body, headers=headers).json()["balance"] == "100000000000009.970000000001"
    assert api.post(path, content=body, headers=headers).json()["booked"] is False
    assert api.post(path, json={"amount": 2, "ref": "r"}).status_code == 409
