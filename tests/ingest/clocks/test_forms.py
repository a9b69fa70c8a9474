"""Ways of writing a time."""

import re
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.ingest.readers.bench import HEADER, ROWS, TIMES, read, read_all, refusal, text, utc

EPOCH = datetime(1970, 1, 1)


def log(stamps, name="Time"):
    rows = ([str(stamp), str(n), "1.5"] for n, stamp in enumerate(stamps))
    return text([[name, *HEADER[1:]], *rows], ";")


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M:%S.000", "%Y-%m-%d %H:%M:%S,000", "%Y-%m-%d_%H-%M-%S",
        "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%y %H:%M:%S", "%m/%d/%y, %H:%M:%S",
        "%d-%b-%Y %H:%M:%S", "%d%b%y:%H:%M:%S", "%B %d, %Y %I:%M:%S\u202f%p",
        "%d. März %Y %H:%M:%S",
        "%a, %d %b %Y %H:%M:%S GMT", "%a %b %d %H:%M:%S %Y", "%a %b %d %H:%M:%S UTC %Y",
        "%Y%m%d%H%M%S", "%Y%m%dT%H%M%SZ", "%Y年%m月%d日 %H:%M:%S", "%H:%M:%S %d.%m.%Y",
        "%d.%m.%Y %H.%M.%S", "[%Y-%m-%d %H:%M:%S]", " %Y-%m-%d  %H:%M:%S ",
    ],
)  # fmt: skip
def test_forms_that_need_no_setting(form):
    def written(time):  # field by field, as on Windows strftime takes only the local code page
        return re.sub("%.", lambda field: time.strftime(field[0]), form)

    assert utc(read(log(map(written, TIMES)))) == TIMES


@given(
    st.lists(st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%y", "%y-%m-%d", "%d %b %Y", "%Y%m%d", "%A %d %B %Y"]),
    st.sampled_from([" %H:%M:%S.%f", " %I:%M:%S.%f %p", "T%H%M%S %f", " at %Hh%Mm%S,%f"]),
)
def test_a_stated_format_undoes_strftime(times, date, clock):
    content = log(time.strftime(date + clock) for time in sorted(times))
    assert utc(read(content, time={"column": "Time", "format": date + clock})) == sorted(times)


def test_midnight_and_noon():
    stamps = ["3/14/2026", "3/14/2026 12:30 AM", "3/14/2026 12:30 PM", "3/14/2026 24:00"]
    hours = [(time - datetime(2026, 3, 14)) / timedelta(hours=1) for time in utc(read(log(stamps)))]
    assert hours == [0, 0.5, 12.5, 24]


def test_hundredths_after_a_space_are_a_count():
    table = read(log(["2026-02-06 05:32:40 65", "2026-02-06 05:32:45 5"]))
    assert [time.microsecond for time in utc(table)] == [650_000, 50_000]


@pytest.mark.parametrize("zone", ["+01:00", " +0100", "+01", " CET", " UTC+1", " GMT+01:00"])
def test_an_offset_in_the_file_wins_over_the_sheets_zone(zone):
    content = log(f"{time + timedelta(hours=1)}{zone}" for time in TIMES)
    assert utc(read(content, sheet={"timezone": "Asia/Tokyo"})) == TIMES


@pytest.mark.parametrize(
    "count",
    [
        lambda t: f"{(t - EPOCH).total_seconds():.0f}",
        lambda t: f"{(t - EPOCH).total_seconds():.3f}".replace(".", ","),
        lambda t: (t - EPOCH) // timedelta(milliseconds=1),
        lambda t: (t - datetime(1904, 1, 1)).total_seconds(),
        lambda t: (t - datetime(1899, 12, 30)) / timedelta(days=1),
        lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(days=1):.5f}",
    ],
)
def test_dates_as_numbers(count):
    assert utc(read(log(map(count, TIMES)))) == TIMES


def test_date_and_time_apart():
    rows = [["14.03.2026" * (n == 0), t[11:], *rest] for n, (t, *rest) in enumerate(ROWS)]
    content = text([["Date", *HEADER], *rows])
    assert utc(read(content, time=["Date", "Time"])) == utc(read(content, time=[2, 1])) == TIMES
    dated = text([["Date", *HEADER], *(["14.03.2026", *row[1:]] for row in rows)])
    assert 'time = ["Date", "Time"]' in refusal(dated, time="Date")


def test_offset_corrects_a_wrong_clock():
    content = log(time + timedelta(minutes=7) for time in TIMES)
    assert utc(read(content, time={"column": "Time", "offset": "-7 min"})) == TIMES


def test_what_is_no_time():
    assert '"soon" in line 2 is not a date' in refusal(log(["soon", "later"]))
    assert "does not fit the format" in refusal(log(TIMES), time={"column": 1, "format": "%H:%M"})
    assert 'time = "Time"' in refusal(log(TIMES), time=None)
    table = read(log([TIMES[0], "2026-02-30 10:00:00", "2026-03-14 11:61:00", "", TIMES[1]]))
    assert [line for line, _ in table.rejected] == [3, 4, 5]


AMBIGUOUS = ["03/04/2026 10:00", "03/04/2026 10:01"]


def month(table):
    return utc(table)[0].month


def test_dates_that_read_either_way_are_refused():
    message = refusal(log(AMBIGUOUS))
    assert "3 April 2026 or as 4 March 2026" in message
    assert "dayfirst = true or false" in message
    assert month(read(log(AMBIGUOUS), time={"column": 1, "dayfirst": True})) == 4
    assert month(read(log(AMBIGUOUS), time={"column": 1, "dayfirst": False})) == 3
    assert "dayfirst" in refusal(log(f"01/{n:02}/2026" for n in range(1, 12)))


def test_what_settles_the_order_of_dates():
    assert month(read(log([*AMBIGUOUS * 300, "13/04/2026 10:00"]))) == 4
    assert month(read(log(["03/04/2026 23:59", "03/05/2026 00:00"]))) == 3
    assert month(read(log(AMBIGUOUS), sheet={"start": "2026-04-03"})) == 4
    assert month(read_all({"2026-03-04.csv": log(AMBIGUOUS)})[0]) == 3
    assert month(read_all({"a": log(AMBIGUOUS), "b": log(["03/25/2026 10:00"])})[0]) == 3
    assert month(read(log(["04/04/2026 10:00"]))) == 4


def test_dates_with_points_are_day_first_and_say_so():
    table = read(log(["03.04.2026 10:00"]))
    assert month(table) == 4
    assert "read day first" in table.warnings[0]


def test_a_two_digit_year_may_come_first():
    table = read(log(["26-03-14 23:59", "26-03-15 00:00"]))
    assert utc(table)[0] == datetime(2026, 3, 14, 23, 59)


def test_dates_that_contradict_each_other_or_the_sheet():
    assert "both 13/04/2026 and 04/14/2026" in refusal(log(["13/04/2026", "04/14/2026"]))
    assert "no date with" in refusal(log(["04/14/2026"]), time={"column": 1, "dayfirst": True})
    assert "no date with" in refusal(log(["14/04/26"]), time={"column": 1, "dayfirst": False})
