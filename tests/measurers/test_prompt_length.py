"""Checks the counts of ideographs and of SSML markup in a prompt."""

import unicodedata

import pytest

from measurers import Unmeasurable
from measurers.prompt_length import HanCharacters, MarkupCharacters, PromptLength
from pricing.task import MeasureOptions
from tests.support.measuring import run_measurer


def count(measurer, prompt, unit="codepoints"):
    (measurement,) = run_measurer(measurer, None, MeasureOptions(count=unit), parameters={"prompt": prompt})
    return measurement.quantity


def test_han_characters_are_the_ideographs_that_unicode_names():
    ideographs = []
    others = []
    for character in map(chr, range(0x40000)):
        name = unicodedata.name(character, "")
        if name.startswith(("CJK UNIFIED IDEOGRAPH", "CJK COMPATIBILITY IDEOGRAPH")):
            ideographs.append(character)
        elif name:
            others.append(character)
    assert count(HanCharacters(), "".join(ideographs), "utf16") == len(ideographs)
    assert count(HanCharacters(), "".join(others)) == 0


@pytest.mark.parametrize(
    ("prompt", "text"),
    [
        ('<speak>Hello <break time="1s"/>world</speak>', "Hello world"),
        ("<speak><mark name='a>b\"c'/>x > y &amp; z</speak>", "x > y &amp; z"),
        ('\n<?xml version="1.0" encoding="UTF-16"?>\n<speak>a</speak>', "\n\na"),
        ('<!DOCTYPE speak PUBLIC "-//W3C//DTD SYNTHESIS 1.0//EN" "synthesis.dtd"><speak>a</speak>', "a"),
        ("<speak>a<!-- it's <b> -->c</speak>", "ac"),
        ("<speak><![CDATA[<say this> <!-- and this -->]]></speak>", "<say this> <!-- and this -->"),
        ('<speak><amazon:effect name="whispered">a</amazon:effect></speak>', "a"),
        ("<speak><sub\nalias = 'a whole > speech'>x</sub></speak>", "a whole > speechx"),
        ('<speak><phoneme alphabet="ipa" ph="təmei">x</phoneme></speak>', "təmeix"),
        ("""<speak><sub a=" alias='" alias="said" b="'"/></speak>""", "said"),
    ],
)
def test_everything_but_the_text_of_an_ssml_prompt_is_markup(prompt, text):
    assert count(MarkupCharacters(), prompt) == len(prompt) - len(text)


@pytest.mark.parametrize(
    "prompt",
    [
        "",
        "a < b > c",
        "<b>bold</b>",
        "<speak><please say all of this></speak>",
        "<speak>unclosed",
        "<speak>a</speak><more words='here'/>",
        '<!DOCTYPE speak [<!ENTITY x "a whole speech">]><speak>&x;</speak>',
        "<speak>\ud800</speak>",
    ],
    ids=ascii,
)
def test_a_prompt_that_is_not_ssml_has_no_markup(prompt):
    assert count(MarkupCharacters(), prompt) == 0


@pytest.mark.parametrize(("unit", "text_length"), [("codepoints", 2), ("utf16", 3), ("utf8", 6)])
def test_markup_is_counted_in_the_unit_of_the_characters(unit, text_length):
    prompt = '<speak><voice name="晓😀">é😀</voice></speak>'
    assert count(PromptLength(), prompt, unit) - count(MarkupCharacters(), prompt, unit) == text_length


@pytest.mark.parametrize("measurer", [HanCharacters(), MarkupCharacters()])
def test_a_missing_prompt_is_not_counted_as_zero(measurer):
    with pytest.raises(Unmeasurable, match="no prompt"):
        count(measurer, None)
