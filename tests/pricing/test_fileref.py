"""Tests how files are found in a parameter, and shown without their secrets."""

from pricing.fileref import FileRef, iter_locations, strip_url_secrets


def test_a_comma_separates_files_only_where_a_url_follows_it():
    joined_urls = "https://a.example/w_10,h_20/1.png, https://a.example/2.png,data:image/png;base64,AAAA"
    assert list(iter_locations([joined_urls, "", None, "a,b.png"])) == [
        "https://a.example/w_10,h_20/1.png",
        "https://a.example/2.png",
        "data:image/png;base64,AAAA",
        "a,b.png",
    ]


def test_secrets_in_urls_are_not_shown():
    assert FileRef("https://u:pw@h.example/my file.png?sig=SECRET").label == "my file.png"
    assert strip_url_secrets("at redis://:p@ss@h:1/0?x=1 it failed") == "at redis://h:1/0 it failed"
