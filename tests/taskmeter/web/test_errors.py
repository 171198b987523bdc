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

    offer = {"amount": 3, "ref": "offer", "expires": "2099-01-01T00:00:00Z"}
    assert "only promotional" in api.post(path, json=offer).text
    assert api.post(path, json=offer | {"promotional": True, "expires": "soon"}).is_client_error
    first_lot = api.post(path, json=offer | {"promotional": True}).json()["lots"][0]
    assert (first_lot["kind"], first_lot["expiresAt"]) == ("promotional", "2099-01-01T00:00:00Z")
