import re
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.web.server import STATIC
from controller.web.translation import chinese, in_chinese
from optimizer.planner import make_plan
from plant.journal import Cause
from tests.builders import make_site
from tests.optimizer.random_plants import overridden_case, random_case

HOLE = re.compile(r"\{(\w*)\}")


@pytest.mark.parametrize("case", [random_case, overridden_case])
def test_whatever_is_said_of_random_plants_is_wholly_translated_with_its_figures(case):
    for seed in range(8):
        tables, window, state = case(seed)
        plan = make_plan(make_site(**tables, optimizer={"solver": "milp"}), window, state)
        for english in [*map(str, plan.reasons.values()), *(note.message for note in plan.notes)]:
            translated = chinese().translate(english)
            assert translated, english
            assert sorted(re.findall(r"\d+", translated)) == sorted(re.findall(r"\d+", english))


def test_each_pattern_matches_its_own_kind_of_sentence_and_drops_nothing():
    samples = {"n": "-1,234.5", "name": "gt_1", "t": "Tue 09:30", "raw": "Mei", "x": "cooling"}
    samples |= {"s": "Sending is on.", "why": "it has tripped", "list": "sun and wind"}
    for english, translation in chinese().pairs:
        places = sorted(map(int, HOLE.findall(translation)))
        assert places == list(range(len(HOLE.findall(english)))), english
        assert chinese().translate(HOLE.sub(lambda hole: samples[hole[1]], english)), english


@pytest.mark.parametrize(
    ("english", "translation"),
    [
        (
            "gt at 88 kW: its power costs 2.87 TWD/kWh after the heat it saves, "
            "the grid pays 3.33; it must run until Wed 09:00",
            "gt 出力 88 kW：其電力成本為 2.87 TWD/kWh（已扣除回收熱的價值），"
            "售電價為 3.33；須運轉至週三 09:00",
        ),
        (
            "Plan 7 is 2.6 h old, which is too old. The last cycle failed: Disk I/O, at 3.",
            "計畫 7 已是 2.6 小時前的，過於老舊。上一次排程失敗：Disk I/O, at 3。",
        ),
        (
            "Override 3: gt is out for maintenance from Tue 2025-07-15 09:30 to 12:00 "
            "(Mei: heat (and 颱 風 {0})).",
            "人工指令 3：gt 自週二 2025-07-15 09:30 至 12:00 停機維修"
            "（Mei: heat (and 颱 風 {0})）。",
        ),
        ("gt at 88 kW: for a reason that is new", "gt at 88 kW: for a reason that is new"),
    ],
    ids=["reason", "alarm", "note", "unknown"],
)
def test_other_peoples_words_and_unknown_sentences_are_left_as_they_are(english, translation):
    assert in_chinese(english) == translation


@given(
    st.lists(
        st.sampled_from(["heat", ", ", "; ", ". ", "it ", " and ", "{0}", "1", " (", ": "]),
        max_size=300,
    )
)
def test_no_text_makes_it_fail(parts):
    assert in_chinese(f"Override: {''.join(parts)}.")


def test_the_pages_own_words_are_all_translated_and_none_is_left_over():
    scripts = "".join(p.read_text("utf-8") for p in STATIC.glob("*.js") if p.name != "zh-tw.js")
    used = set(re.findall(r'\bt\(\s*"([^"]*)"', scripts))
    entries = re.findall(
        r'^  (?:"([^"]*)"|(\w+)):\s+"([^"]*)",$',
        (STATIC / "zh-tw.js").read_text("utf-8"),
        re.MULTILINE,
    )
    translations = {quoted or bare: words for quoted, bare, words in entries}

    assert set(translations) == used
    for english, words in translations.items():
        assert sorted(HOLE.findall(words)) == sorted(HOLE.findall(english)), english
    assert [cause for cause in get_args(Cause) if f"{cause}: t(" not in scripts] == []
