"""What overrides come to in a window's steps, and which are refused."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from plant.errors import InputError
from plant.overrides.checks import MAX_OVERRIDES, check_override
from plant.overrides.limits import limits_for
from plant.window import with_overrides
from tests.builders import make_window
from tests.overrides import island, maintenance, reserve, setpoint
from tests.runs import after, assert_same, small_site

SITE = small_site(pv={"roof": {"capacity_kw": 30, "om_per_kwh": 0.1}, "shed": {"capacity_kw": 10}})
WINDOW = make_window(SITE, pv_kw=[20] * 4)


def limits(*overrides):
    return limits_for(overrides, WINDOW.timeline)


def test_an_override_that_only_meets_a_steps_edge_leaves_that_step_alone():
    assert limits(maintenance("gt", 1, 2)).out["gt"].tolist() == [False, True, False, False]
    assert limits(maintenance("gt", -1, 0), island(4, 5)).overrides == ()


def test_of_two_setpoints_in_a_step_the_longer_holds_and_an_outage_beats_both():
    found = limits(setpoint("gt", 60, 0, 1.7), setpoint("gt", 90, 1.7, 9), maintenance("gt", 3, 4))

    np.testing.assert_array_equal(found.fixed_kw["gt"], [60, 60, 90, np.nan])


@pytest.mark.parametrize(
    ("overrides", "levels"),
    [
        ([reserve("es", 0.8, 1.5, 2.5)], [0.8, 0.8, 0.8, 0]),
        ([reserve("es", 0.8, 4, 9)], [0, 0, 0, 0.8]),
        ([reserve("es", 0.8, 0, 9), island(1, 2)], [0.8, 0, 0.8, 0.8]),
        ([reserve("es", 0.8, 0, 9), maintenance("es", 0, 2)], [0, 0, 0.8, 0.8]),
    ],
)
def test_a_reserve_holds_at_both_edges_of_its_steps_but_not_in_an_island(overrides, levels):
    assert limits(*overrides).reserve_soc["es"].tolist() == levels


def test_a_part_of_the_limits_is_the_limits_of_that_part():
    overrides = (maintenance("gt", 1, 3), setpoint("es", -5, 2, 3), reserve("es", 0.8, 3, 9))
    later = replace(WINDOW.timeline, edges_s=WINDOW.timeline.edges_s[2:])

    assert_same(limits(*overrides).part(slice(2, None)), limits_for(overrides, later))


def test_an_array_that_is_out_takes_its_share_of_the_pv_and_its_upkeep_with_it():
    window, _ = with_overrides(SITE, WINDOW, [maintenance("roof", 1, 2)])

    assert window.pv_kw.tolist() == [20, 5, 20, 20]
    assert window.renewable_om_per_hour == pytest.approx([2, 0.5, 2, 2])


def test_an_override_whose_unit_is_gone_or_of_another_kind_is_ignored_with_a_note():
    window, notes = with_overrides(
        SITE, WINDOW, [maintenance("old", 0, 1), reserve("gt", 0.5, 0, 1)]
    )

    assert window is WINDOW
    assert [note.code for note in notes] == ["override_ignored"] * 2


@pytest.mark.parametrize(
    ("override", "mend"),
    [
        (maintenance("GT", 0, 1), 'did you mean "gt"?'),
        (maintenance(None, 0, 1), "no unit is named"),
        (maintenance("grid", 0, 1), "add an islanding"),
        (replace(island(0, 1), unit="gt"), "name no unit"),
        (replace(island(0, 1), kind="islnd"), 'did you mean "island"?'),
        (replace(island(0, 1), value=1), "takes no value"),
        (setpoint("roof", 5, 0, 1), "no machine or store"),
        (setpoint("gt", 20, 0, 1), "give 0 for off, or 50 to 300 kW"),
        (setpoint("gt", math.nan, 0, 1), "give 0 for off"),
        (setpoint("gt", None, 0, 1), "give 0 for off"),
        (setpoint("es", -101, 0, 1), "-100 (charging) to 100 kW"),
        (reserve("es", 80, 0, 1), "up to its max_soc of 1"),
        (island(-2, -1), "give a later end"),
        (island(2, 1), "give an end after the start"),
        (island(0, 24 * 400), "check the year"),
        (replace(island(0, 1), until=after(1).replace(tzinfo=None)), "no offset"),
        (replace(island(0, 1), why=" "), "why is empty"),
        (replace(island(0, 1), why="x" * 501), "shorten it to 500"),
        (replace(island(0, 1), who="a\x1b[2J"), "U+001B"),
        (replace(island(0, 1), who="Plant"), "give your name"),
    ],
)
def test_a_senseless_override_is_refused_with_its_mend(override, mend):
    with pytest.raises(InputError) as refusal:
        check_override(SITE, override, [], after(0))

    assert mend in str(refusal.value)


@pytest.mark.parametrize(
    ("one", "other", "conflicts"),
    [
        (maintenance("gt", 0, 2), setpoint("gt", 60, 1, 3), True),
        (maintenance("gt", 0, 2), setpoint("gt", 60, 2, 3), False),
        (maintenance("gt", 0, 2), maintenance("es", 0, 2), False),
        (island(0, 2), island(1, 3), True),
        (island(0, 2), reserve("es", 0.8, 0, 2), False),
        (reserve("es", 0.8, 0, 2), reserve("es", 0.9, 1, 3), True),
        (reserve("es", 0.8, 0, 2), setpoint("es", 10, 1, 3), True),
        (reserve("es", 0.8, 0, 2), setpoint("es", -10, 1, 3), False),
    ],
)
def test_a_unit_takes_one_order_at_a_time(one, other, conflicts):
    for first, second in ((one, other), (other, one)):
        if conflicts:
            with pytest.raises(InputError, match="overlaps override 7"):
                check_override(SITE, second, [replace(first, id=7)], after(0))
        else:
            check_override(SITE, second, [first], after(0))


def test_their_number_is_limited():
    others = [maintenance("gt", n, n + 1) for n in range(MAX_OVERRIDES)]

    with pytest.raises(InputError, match="which is the limit"):
        check_override(SITE, island(0, 1), others, after(0) + timedelta(seconds=1))
