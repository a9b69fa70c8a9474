"""Times from computers and workbooks that are set to other regions, zones and date systems."""

import io
from datetime import datetime, timedelta

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from foulwatch.errors import Refusal
from tests.ingest.readers.bench import HEADER, read, read_all, text, utc

MONTHS = {
    "Swedish": "januari februari mars april maj juni juli augusti september oktober november "
    "december",
    "Danish": "januar februar marts april maj juni juli august september oktober november december",
    "Norwegian": "januar februar mars april mai juni juli august september oktober november "
    "desember",
    "Portuguese": "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro "
    "dezembro",
}
NIGHT = [datetime(2026, 3, 14, 22) + timedelta(minutes=30 * n) for n in range(9)]


def log(stamps, name="Time", delimiter=";"):
    rows = ([str(stamp), str(n), "2"] for n, stamp in enumerate(stamps))
    return text([[name, *HEADER[1:]], *rows], delimiter)


@pytest.mark.parametrize("language", MONTHS)
@pytest.mark.parametrize(
    "form",
    [
        lambda month: f"14-{month[:3].upper()}-26 09.30.00,000000000",
        lambda month: f"14. {month[:3]}. 2026 kl. 09:30",
        lambda month: f"segunda-feira, 14 de {month} de 2026 09:30:00",
    ],
)
def test_month_names(language, form):
    table = read(log(map(form, MONTHS[language].split())))
    assert utc(table) == [datetime(2026, month, 14, 9, 30) for month in range(1, 13)]


@pytest.mark.parametrize(
    ("earlier", "delimiter", "last_day"),
    [("%d.%m.%Y %H:%M", ",", 1), ("%d/%m/%Y %H:%M", ";", 1), ("%d/%m/%Y %H:%M", ",", 4)],
    ids=["other separator", "other delimiter", "follows on only in the other order"],
)
def test_a_file_from_another_region_is_no_guide_to_the_order(earlier, delimiter, last_day):
    days = [datetime(2026, 2, 25, 12), datetime(2026, 3, last_day, 23)]
    files = {
        "a.csv": log((day.strftime(earlier) for day in days), delimiter=delimiter),
        "b.csv": log(["03/05/2026 00:00", "03/05/2026 01:00"], delimiter=","),
    }
    with pytest.raises(Refusal, match=r"b\.csv.*3 May 2026 or as 5 March"):
        read_all(files)


def workbook(cells, number_format=None, from_1904=False):
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    book.active.append(HEADER)
    for n, cell in enumerate(cells):
        book.active.append([cell, n, 2])
        if number_format:
            book.active.cell(n + 2, 1).number_format = number_format
    book.save(content := io.BytesIO())
    return content.getvalue()


def days_since(origin):
    return [(time - origin) / timedelta(days=1) for time in NIGHT]


@pytest.mark.parametrize("start", [NIGHT[0], datetime(2026, 3, 14, 21, 45), "2026-03-14"])
@pytest.mark.parametrize(
    "content",
    [
        lambda days: workbook(days, "hh:mm:ss"),
        lambda days: workbook(days, "[h]:mm:ss"),
        lambda days: workbook(days, "hh:mm", from_1904=True),
        lambda days: log(f"{22 + n // 2}:{n % 2 * 30:02}:00" for n in range(len(days))),
    ],
)
def test_a_time_of_day_that_runs_past_24(content, start):
    table = read(content(days_since(datetime(2026, 3, 14))), sheet={"start": start})
    assert (utc(table), table.warnings) == (NIGHT, [])


def test_elapsed_hours_past_24_still_count_from_the_start():
    table = read(log(["0:10:00", "13:10:00", "26:10:00"]), sheet={"start": NIGHT[0]})
    assert utc(table)[-1] == NIGHT[0] + timedelta(hours=26, minutes=10)


def test_workbooks_that_count_from_1904():
    days = days_since(datetime(1904, 1, 1))
    assert utc(read(workbook(days, from_1904=True))) == NIGHT
    assert utc(read(workbook(days, "yyyy-mm-dd hh:mm", from_1904=True))) == NIGHT
    assert utc(read(workbook(days_since(datetime(1899, 12, 30))))) == NIGHT
    old = xlwt.Workbook()
    old.dates_1904, sheet = True, old.add_sheet("Log")
    for r, row in enumerate([HEADER, *([day, n, 2] for n, day in enumerate(days))]):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell)
    old.save(content := io.BytesIO())
    assert utc(read(content.getvalue())) == NIGHT


@pytest.mark.parametrize(
    ("heading", "zone", "hours_ahead", "said"),
    [
        ("Date Time, GMT-07:00", None, -7, "offset in its heading"),
        ("Time (UTC+5:30)", None, 5.5, "offset in its heading"),
        ("Time [+02:00]", None, 2, "offset in its heading"),
        ("Time UTC+1", None, 1, None),
        ("Time UTC+9", "UTC", 0, None),
        ("Time (CET)", None, 1, None),
        ("Time (EST)", None, 1, 'zone = "Etc/GMT+5"'),
        ("Time (America/Denver)", None, 1, 'zone = "America/Denver"'),
        ("time_utc", None, 1, 'zone = "UTC"'),
    ],
)
def test_a_zone_in_the_heading(heading, zone, hours_ahead, said):
    time = {"column": heading, **({"zone": zone} if zone else {})}
    table = read(log(NIGHT, heading), time=time, sheet={"timezone": "Europe/Berlin"})
    assert utc(table)[0] == NIGHT[0] - timedelta(hours=hours_ahead)
    assert [said in warning for warning in table.warnings] == [True] * bool(said)
