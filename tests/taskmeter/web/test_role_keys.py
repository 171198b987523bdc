"""Tests that the API and the console revoke role keys alike."""

from tests.support.web import KEY, client, serve


def test_revoking_an_unknown_role_key_is_not_found_in_the_api_and_in_the_console(system):
    system.set(api_key=KEY)
    system.load()
    with client(serve(system, "--workers", 0)) as operator:
        operator.post("/v1/role-keys", json={"name": "books", "role": "finance"}).raise_for_status()

        from_api = operator.delete("/v1/role-keys/nobody")
        assert from_api.status_code == 404
        assert from_api.json()["error"] == "no key with a role is named 'nobody'"
        from_console = operator.post("/console/role-key/revoke?key=nobody")
        assert from_console.status_code == 404
        assert "No key with a role is named" in from_console.text

        assert operator.post("/console/role-key/revoke?key=books").status_code == 303
        assert [key["state"] for key in operator.get("/v1/role-keys").json()["items"]] == ["revoked"]
