"""Dragging over the plot, as changes to the sheet."""

from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from foulwatch.ingest.sheets import check_sheet
from foulwatch.pipeline.editing.edits import quantity
from foulwatch.pipeline.editing.marking import Marking, Stretch
from foulwatch.sheet.editing import SheetText
from foulwatch.sheet.moments import parse_moment, to_us

MINUTE = 60_000_000
KINDS = st.sampled_from(["water", "feed", "rinse", "idle"])
DRAGS = st.lists(st.tuples(KINDS, st.integers(0, 170), st.integers(1, 90)), min_size=1, max_size=5)


def marking_of(sheet, first="2026-03-02 09:00"):
    run = check_sheet({"name": "a", **sheet.document}, "run.toml", "Europe/Berlin")
    first_us = to_us(parse_moment(first), run.zone)
    return Marking.of(run, run.timeline(first_us, first_us + 180 * MINUTE))


def dragged(sheet, kind, start, end, first="2026-03-02 09:00"):
    marking = marking_of(sheet, first)
    zero = marking.timeline.first_us
    stretch = marking.rounded(Stretch(kind, zero + start * MINUTE, zero + end * MINUTE))
    return marking.marked(sheet, stretch), stretch


# Past midnight, and through the hour that comes twice in autumn.
@given(DRAGS, st.sampled_from(["2026-03-02 23:00", "2026-10-25 01:15"]), st.booleans())
def test_what_was_dragged_last_is_read_back_as_a_phase_and_none_overlap(drags, first, elapsed):
    sheet = SheetText(f'start = "{first}"' if elapsed else "")
    for kind, start, length in drags:
        sheet, stretch = dragged(sheet, kind, start, start + length, first)
        phases = marking_of(sheet, first).phases
        assert stretch in phases
        assert all(one.end_us <= following.start_us for one, following in pairwise(phases))


def test_a_phase_keeps_its_conditions_when_it_is_moved_or_cut():
    sheet = SheetText('phase = [{ kind = "feed", from = "09:10", to = "10:00", tmp = "2 bar" }]')
    sheet, _ = dragged(sheet, "feed", 15, 90)
    sheet, _ = dragged(sheet, "idle", 30, 40)
    assert [list(phase.values()) for phase in sheet.document["phase"]] == [
        ["feed", "09:15:00", "09:30:00", "2 bar"],
        ["idle", "09:30:00", "09:40:00"],
        ["feed", "09:40:00", "10:30:00", "2 bar"],
    ]


def test_a_decimal_comma_is_taken_only_where_it_can_be_nothing_else():
    typed = ["13,4", "0,335", "1,340", "1.234,5", "13,4 ft2"]
    assert [quantity(number, "cm^2") for number in typed] == [
        *("13.4 cm^2", "0.335 cm^2", "1,340 cm^2", "1.234,5 cm^2", "13.4 ft2")
    ]
