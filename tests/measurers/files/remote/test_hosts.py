"""The rules for hosts and addresses, as pure functions: nothing here opens a socket."""

import pytest

from measurers.files.access import FileAccess
from measurers.files.remote.hosts import AllowList, is_public
from measurers.files.remote.url import Url
from pricing.errors import BadValue
from pricing.limits import Limits

HOSTS = AllowList(["CDN.test.", " files.test:8443", "*.media.test", "*.pinned.test:443", "[::1]:81", "bücher.test"])


@pytest.mark.parametrize(
    ("url", "admitted"),
    [
        ("https://cdn.test/a", True),
        ("HTTP://Cdn.Test.:81/a", True),
        ("https://files.test:8443/a", True),
        ("https://a.b.media.test/a", True),
        ("https://a.pinned.test/a", True),
        ("http://[0:0::1]:81/a", True),
        ("http://xn--bcher-kva.test/a", True),
        ("https://a.cdn.test/a", False),
        ("https://files.test/a", False),
        ("https://media.test/a", False),
        ("https://multimedia.test/a", False),
        ("https://a.media.test.other.test/a", False),
        ("http://a.pinned.test/a", False),
        ("https://cdn.test@other.test/a", False),
        ("https://other.test#@cdn.test/a", False),
    ],
)
def test_only_listed_hosts_and_ports_are_admitted(url, admitted):
    origin = Url.parse(url).origin
    assert HOSTS.admits(origin.host, origin.port) is admitted


@pytest.mark.parametrize(
    "pattern", ["", "*", "*.", "a.*.test", "*a.test", "https://a.test", "a.test/b", "a.test:0", "a.test:70000", "a b"]
)
def test_bad_patterns_are_refused_at_once(pattern):
    with pytest.raises(BadValue, match="TASKMETER_MEDIA_HOSTS"):
        FileAccess([], [pattern], Limits())


def test_only_addresses_on_the_public_internet_are_public():
    public = "11.0.0.1 172.32.0.1 2400::1 ::ffff:11.0.0.1 64:ff9b::11.0.0.1 2002:b00:1::"
    not_public = """127.0.0.1 0.0.0.0 10.0.0.1 172.16.0.1 192.168.0.1 169.254.0.7 100.64.0.1 192.0.0.100 224.0.0.1
        255.255.255.255 :: ::1 fe80::1%1 fc00::1 fec0::1 ff0e::1 2001:db8::1 2001::1 ::127.0.0.1 ::ffff:127.0.0.1
        ::ffff:100.64.0.1 64:ff9b::10.0.0.1 2002:a00:1::"""
    assert [address for address in public.split() if not is_public(address)] == []
    assert [address for address in not_public.split() if is_public(address)] == []


def test_a_target_is_sent_as_signed():
    assert Url.parse("https://a.test/x/../é b%2f?s=a+b%3d&t=~#part").target == "/x/../%C3%A9%20b%2f?s=a+b%3d&t=~"
