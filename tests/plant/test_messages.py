import json
import pickle
import re
from functools import reduce
from pathlib import Path
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant.errors import InputError
from plant.messages import Word, Wording, joined, listed, spell_hours, text_of
from plant.messages.daemon import Notice
from plant.messages.stored import FAMILIES, WORDINGS, coded, restored
from plant.notes import NoteCode

CHECKOUT = Path(__file__).parents[2]
TOO_OLD = Notice.PLAN_TOO_OLD(run=7, age=spell_hours(2.61))
ENGLISH = "Plan 7 is 2.6 h old, which is too old."


def test_a_message_keeps_its_code_and_arguments_through_json_and_pickle():
    form = json.loads(json.dumps(coded(TOO_OLD)))

    assert str(TOO_OLD) == ENGLISH
    assert form == ["notice.plan_too_old", {"run": "7", "age": ["word.hours", {"hours": "2.6"}]}]
    assert restored(ENGLISH, form) == TOO_OLD
    assert text_of(pickle.loads(pickle.dumps(InputError(TOO_OLD)))) == TOO_OLD


def test_messages_that_read_alike_are_one():
    assert {spell_hours(80), spell_hours(81), spell_hours(90)} == {
        Word.DAYS(days=3),
        Word.DAYS(days=4),
    }


@pytest.mark.parametrize(
    "form",
    [
        None,
        7,
        "other words",
        [],
        {"run": "7", "age": "2.6 h"},
        ["notice.from_a_later_release", {}],
        ["notice.plan_too_old", None],
        ["notice.plan_too_old", {"run": "7"}],
        ["notice.plan_too_old", {"run": 7, "age": "2.6 h"}],
        ["notice.plan_too_old", {"run": "8", "age": "2.6 h"}],
        ["notice.plan_too_old", {"run": "7", "age": ["word.hours", {}]}],
        reduce(lambda inner, _: ["word.stop", {"clause": inner}], range(2000), "deep"),
    ],
    ids=lambda _: "",
)
def test_a_form_that_is_unknown_or_damaged_leaves_the_stored_english(form):
    assert restored(ENGLISH, form) == ENGLISH


@given(st.text() | st.sampled_from(["{why}", "{0.__class__}", "{", "%s"]))
def test_an_argument_is_never_a_format(words):
    message = Notice.CYCLE_FAILED(why=words)

    assert str(message) == f"A cycle failed: {words}."
    assert restored(str(message), json.loads(json.dumps(coded(message)))) == message


def test_a_list_names_each_thing_once_and_may_be_long():
    names = [f"unit{number}" for number in range(5000)]

    assert str(listed(["a", Word.SUN(), "a", Word.SUN(), "c"], Word.OR)) == "a, sun or c"
    assert str(pickle.loads(pickle.dumps(joined(Word.ITEMS, *names)))) == ", ".join(names)


def test_every_family_is_registered_and_every_wording_and_note_code_is_used():
    packages = ("adapters", "controller", "forecast", "optimizer", "plant")
    paths = {path for package in packages for path in (CHECKOUT / package).rglob("*.py")}
    source = "".join(path.read_text("utf-8") for path in paths - {CHECKOUT / "plant/notes.py"})
    names = {name.lower() for name in re.findall(r"\b[A-Z]\w+\.[A-Z_0-9]+\b", source)}

    assert set(Wording.__subclasses__()) == set(FAMILIES)
    assert WORDINGS.keys() - names == set()
    assert [code for code in get_args(NoteCode) if f'"{code}"' not in source] == []
