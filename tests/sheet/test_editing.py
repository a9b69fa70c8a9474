import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foulwatch.errors import Refusal
from foulwatch.sheet.differences import differences
from foulwatch.sheet.editing import SheetText, value_at

SHEET = '''\
# Whey, second try
name = 'whey # 2'   # as on the bottle
notes = """
[[phase]]
kind = "not a key"
"""

[membrane]
# area = "0.33 m^2"   # MISSING: there is no flux without it

[[log]]   # the balance
file = "a.csv"
channels.permeate_mass = { column = "Net", unit = "g" }  # CHECK: the file gives no unit

[[phase]]
kind = "water"  # fresh from the still
from = "0 min"

[[log]]
file = "b.csv"
[log.channels]
tmp = { column = 2 }

# after lunch
[[phase]]
kind = "feed"   # CHECK: it declines

[modes]
feed = [
  1,  # slow
  2,
]
'''
OWN_WORDS = ["Whey, second", "the bottle", "the balance", "the still", "after lunch", "# slow"]
KEYS = [
    *(("name",), ("campaign",), ("membrane", "area"), ("feed", "name"), ("modes", "feed")),
    *(("log", 0, "channels", "permeate_mass", "unit"), ("log", 0, "time", "unit")),
    *(("log", 1, "channels", "ph"), ("log", 1, "sheet"), ("phase", 0, "kind"), ("phase", 1, "to")),
    ("conditions", 'odd "key".ü'),
]
VALUES = st.one_of(st.none(), st.text(), st.integers(0, 9), st.lists(st.text(), max_size=2))


def leaves(value, keys=()):
    if isinstance(value, dict) or (value and isinstance(value, list) and type(value[0]) is dict):
        pairs = value.items() if isinstance(value, dict) else enumerate(value)
        return {k: v for key, inner in pairs for k, v in leaves(inner, (*keys, key)).items()}
    return {keys: value}


@settings(max_examples=60)
@given(st.lists(st.tuples(st.sampled_from(KEYS), VALUES), max_size=5))
def test_an_edit_changes_its_key_alone_and_keeps_what_people_wrote(edits):
    sheet, expected = SheetText(SHEET), leaves(tomllib.loads(SHEET))
    for keys, value in edits:
        sheet = sheet.with_value(keys, value)
        expected[keys] = value
    assert leaves(tomllib.loads(sheet.text)) == {k: v for k, v in expected.items() if v is not None}
    assert all(words in sheet.text for words in OWN_WORDS)


def test_other_lines_stay_letter_for_letter():
    sheet = SheetText(SHEET).with_value(("phase", 0, "kind"), "rinse")
    sheet = sheet.with_value(("membrane", "area"), "1 m^2")
    asked = '# area = "0.33 m^2"   # MISSING: there is no flux without it'
    assert sheet.text == SHEET.replace('"water"', '"rinse"').replace(asked, 'area = "1 m^2"')


def test_a_doubt_goes_when_its_key_is_confirmed_or_changed():
    sheet, mass = SheetText(SHEET), ("log", 0, "channels", "permeate_mass")
    assert sheet.doubts() == {mass: "the file gives no unit", ("phase", 1, "kind"): "it declines"}
    assert list(sheet.confirmed(("phase", 1)).doubts()) == [mass]
    assert sheet.confirmed(()).document == sheet.document
    assert mass not in sheet.with_value((*mass, "unit"), "kg").doubts()


@pytest.mark.parametrize("text", [SHEET, 'phase = [{ kind = "water" }, { kind = "feed" }]'])
@pytest.mark.parametrize("at", [0, 1, 2])
def test_a_table_goes_in_and_out_at_its_place(text, at):
    sheet = SheetText(text).with_table("phase", {"kind": "clean"}, at)
    assert value_at(sheet.document, ("phase", at)) == {"kind": "clean"}
    assert sheet.with_value(("phase", at), None).document == tomllib.loads(text)
    assert differences(tomllib.loads(text), sheet.document) == "phase added: kind clean"


def test_a_windows_path_stays_as_it_was_typed():
    text = '[[log]]\r\nfile = "logs\\balance 1.csv"  # on the share\r\n'
    assert 'file = "logs\\balance 1.csv"  #' in SheetText(text).with_value(("name",), "a").text


def test_text_that_is_not_toml_is_refused():
    with pytest.raises(Refusal, match="not valid TOML"):
        SheetText("area = 1 m2").with_value(("name",), "a")


def test_differences_name_the_key_and_both_values():
    after = SheetText(SHEET).with_value(("phase", 1, "kind"), "rinse")
    after = after.with_value(("membrane", "area"), "1 m^2")
    assert differences(tomllib.loads(SHEET), after.document).splitlines() == [
        "membrane area: not given → 1 m^2",
        "phase 2 kind: feed → rinse",
    ]
