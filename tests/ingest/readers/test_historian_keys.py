"""`where`, `good`, `missing` and a channel's `quality`."""

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from foulwatch.ingest.readers.sentinels import usual_sentinels
from tests.ingest.readers.bench import (
    CHANNELS,
    HEADER,
    MASS,
    ROWS,
    TIMES,
    assert_clean,
    marked,
    read,
    read_all,
    refusal,
    text,
)


def two_trains(column, names, late_s=0, in_blocks=False, tall=False):
    """The usual rows as the first train's, and other readings as the second's."""
    other = [
        [str(time + timedelta(seconds=late_s)), f"{n}.5", "9.5"] for n, time in enumerate(TIMES)
    ]
    rows = [[*row, name] for name, own in zip(names, (ROWS, other), strict=True) for row in own]
    rows = rows if in_blocks else sorted(rows)
    if not tall:
        return text([[*HEADER, column], *rows])
    cells = [[row[0], HEADER[n], row[n], row[3]] for n in (1, 2) for row in rows]
    return text([["_time", "_field", "_value", column], *cells])


@pytest.mark.parametrize("tall", [False, True])
@pytest.mark.parametrize("in_blocks", [False, True])
@pytest.mark.parametrize(
    ("column", "names", "late_s", "wanted"),
    [("topic", ("A", "B"), 0, "a"), ("table", ("01", "02"), 0, 1), ("Skid", ("A", "B"), 7, ["A"])],
)
def test_mixed_trains_are_refused_until_one_is_chosen(
    column, names, late_s, wanted, in_blocks, tall
):
    content, time = two_trains(column, names, late_s, in_blocks, tall), None if tall else "Time"
    assert f'where = {{ {column} = "{names[0]}" }}' in refusal(content, time=time)
    table = read(content, time=time, where={column: wanted})
    assert_clean(table)
    assert table.rows_read == len(content.splitlines()) - 1


def test_a_state_that_alternates_is_no_second_train():
    rows = [[*row, ("filter", "wash")[n % 2]] for n, row in enumerate(ROWS)]
    assert_clean(read(text([[*HEADER, "Step"], *rows])))


def test_a_value_that_no_row_has():
    content = two_trains("train", ("A", "B"))
    assert 'its values are "B", "A"' in refusal(content, where={"train": "C"})
    only_b = two_trains("train", ("B", "B"))
    without, having = read_all({"1.csv": only_b, "2.csv": content}, where={"train": "A"})
    assert (len(without.time_us), len(without.warnings)) == (0, 1)
    assert_clean(having)


def with_codes(codes, heading="quality"):
    rows = [
        [row[0], "Net weight", row[1], str(code)] for row, code in zip(ROWS, codes, strict=False)
    ]
    return text([["time", "tag", "value", heading], *rows])


@pytest.mark.parametrize(
    ("codes", "good", "bad", "warnings"),
    [
        ([133, 0, 0, 1, 16], None, [3, 4], 0),  # Wonderware
        ([0, 0, 0, 192, 216], None, [0, 1, 2], 0),  # OPC DA, mostly bad
        ([0, 0x80310000, 0x40900000, 0x00960000], None, [1, 2], 0),  # OPC UA
        ([0, 0, 4, 140], None, [2, 3], 1),
        ([4, 4, 4], None, [0, 1, 2], 1),
        ([0, 4, 4, 1, ""], [0, 4], [3], 0),
        ([1, 1, 1, 0], 0, [0, 1, 2], 0),
        (["Bra", "Dålig", "0xC0"], ["bra", 192], [1], 0),
    ],
)
def test_quality_codes(codes, good, bad, warnings):
    table = read(with_codes(codes), time=None, channels=MASS, good=good)
    assert (marked(table, "permeate_mass", "bad quality"), len(table.warnings)) == (bad, warnings)


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [("TMP::status", "0", "2"), ("TMP.Quality", "192", "24"), ("tmp_status", "OK", "Fault")],
)
def test_a_status_column_is_used_if_named_and_warned_of_if_not(heading, good, bad):
    rows = [[*row, bad if n in (3, 4) else good] for n, row in enumerate(ROWS)]
    content = text([[*HEADER, heading], *rows])
    unnamed = read(content)
    assert_clean(unnamed)
    assert f'add quality = "{heading}" to channels.tmp' in unnamed.warnings[0]
    table = read(content, channels={**MASS, "tmp": {**CHANNELS["tmp"], "quality": heading}})
    assert list(table.marks) == [("tmp", "bad quality")]
    assert marked(table, "tmp", "bad quality") == [3, 4]


@pytest.mark.parametrize(
    ("value", "missing"),
    [*((v, None) for v in ("-9999", "32767", "-999.90", "6553.5", "9999")), ("1.23", [1.23, 7])],
)
@pytest.mark.parametrize("rows", [[0], [4, 5, 6], [11], range(12)])
def test_sentinels(value, missing, rows):
    cells = [[*row[:2], value if n in rows else row[2]] for n, row in enumerate(ROWS)]
    table = read(text([HEADER, *cells]), missing=missing)
    assert marked(table, "tmp", "no reading") == list(rows)


@given(st.integers(0, 10**6), st.sampled_from([999.9, 9999.0, 32767.0]), st.floats(0.001, 0.3))
def test_a_true_reading_may_equal_a_sentinel(seed, value, spread):
    noisy = value * np.random.default_rng(seed).normal(1, spread, 300)
    noisy[150] = value
    assert not usual_sentinels(noisy, is_total=False).any()
    rising = np.sort(np.append(np.linspace(0, 3 * value, 200), [value] * 9))
    assert not usual_sentinels(rising, is_total=True).any()
    rising[190] = value
    assert np.flatnonzero(usual_sentinels(rising, is_total=True)).tolist() == [190]
