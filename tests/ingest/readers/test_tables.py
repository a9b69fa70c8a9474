"""Workbooks and Parquet, written by other libraries than those that read them."""

import io
from datetime import UTC, timedelta

import openpyxl
import pandas as pd
import pytest
import xlwt

from foulwatch.settings import Limits
from tests.ingest.readers.bench import (
    BARS,
    GRAMS,
    HEADER,
    MASS,
    TIMES,
    assert_clean,
    grams,
    read,
    refusal,
    utc,
)

TYPED = [HEADER, *map(list, zip(TIMES, GRAMS, BARS, strict=True))]
FRAME = pd.DataFrame(TYPED[1:], columns=HEADER)


def saved(save, **options):
    buffer = io.BytesIO()
    save(buffer, **options)
    return buffer.getvalue()


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def xls():
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm:ss")
    sheet = book.add_sheet("Log")
    for r, row in enumerate(TYPED):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, *([dated] if r and not c else []))
    return saved(book.save)


def test_each_kind_of_workbook():
    assert_clean(read(xlsx(Log=TYPED)))
    assert_clean(read(xls()))
    assert_clean(read(saved(FRAME.to_excel, engine="odf", index=False)))


def test_a_table_anywhere_on_its_sheet_keeps_its_row_numbers():
    rows = [[], ["Run 7"], *([None, *row] for row in TYPED), [], [None, "Mean", 1000.0]]
    table = read(xlsx(Notes=[["Time to change the spacer"]], Log=rows))
    assert_clean(table)
    assert [line for line, _ in table.rejected] == [17]


def test_sheets_that_all_fit_must_be_chosen_between():
    content = xlsx(Monday=TYPED[:3], Tuesday=TYPED)
    assert 'sheet = "Monday"' in refusal(content)
    assert_clean(read(content, sheet_name="tuesday"))
    assert_clean(read(content, sheet_name=3))
    assert 'Did you mean "Tuesday"' in refusal(content, sheet_name="Tusday")


def test_cells_of_dates_times_and_durations():
    apart = [["Date", *HEADER], *([t.date(), t.time(), *rest] for t, *rest in TYPED[1:])]
    assert_clean(read(xlsx(Log=apart), time=["Date", "Time"]))
    long = [HEADER, *([t - TIMES[0] + timedelta(hours=30), *rest] for t, *rest in TYPED[1:])]
    assert_clean(read(xlsx(Log=long), sheet={"start": TIMES[0] - timedelta(hours=30)}))


def test_a_true_number_is_never_taken_for_thousands():
    rows = [HEADER[:2], [TIMES[0], 998.0], [TIMES[1], 1.002], [TIMES[2], "#DIV/0!"]]
    assert grams(read(xlsx(Log=rows), channels=MASS))[:2] == [998, 1.002]


def test_a_cell_in_a_far_corner_is_refused_before_the_sheet_is_built():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    assert "unpacked_size_mb" in refusal(saved(book.save))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index("Time"),
        FRAME.astype(str).astype({"TMP": "category"}),
        FRAME.assign(Time=FRAME.Time.dt.tz_localize(UTC).dt.tz_convert("Asia/Tokyo")),
        FRAME.assign(Time=FRAME.Time.astype("datetime64[ns]").astype("int64")),
    ],
)
def test_parquet(frame):
    assert_clean(read(saved(frame.to_parquet)))


def test_parquet_times_with_no_zone_are_in_the_sheets():
    table = read(saved(FRAME.to_parquet), time=None, sheet={"timezone": "Europe/Berlin"})
    assert utc(table)[0] == TIMES[0] - timedelta(hours=1)


def test_parquet_that_unpacks_past_the_limit():
    content = saved(FRAME.iloc[[0] * 100_000].to_parquet, index=False)
    assert "unpacked_size_mb" in refusal(content, limits=Limits(unpacked_size_mb=1))
