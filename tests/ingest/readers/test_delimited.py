import bz2
import csv
import gzip
import io
import lzma
import zipfile
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from foulwatch.ingest.readers import source
from foulwatch.ingest.readers.collector import Collector
from tests.ingest.readers.bench import (
    CHANNELS,
    CLEAN,
    GRAMS,
    HEADER,
    MASS,
    ROWS,
    TIMES,
    assert_clean,
    grams,
    read,
    refusal,
    text,
    utc,
)

TABLE = [HEADER, *ROWS]
BY_POSITION = {"permeate_mass": {"column": 2, "unit": "g"}, "tmp": {"column": 3, "unit": "bar"}}
GERMAN = [[t, g.replace(".", ","), b.replace(".", ",")] for t, g, b in TABLE]


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def quoted(rows):
    return [[f'"{cell}"' for cell in row] for row in rows]


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": text(TABLE, "\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": text(TABLE, ending="\r\n"),
    "cr": text(TABLE, ending="\r"),
    "crcrlf": text(TABLE, ending="\r\r\n"),
    "double spaced": text(TABLE, ending="\n\n"),
    "no last newline": CLEAN.rstrip(),
    "zero padding": CLEAN + "\0" * 4000,
    "semicolons": text(TABLE, ";"),
    "pipes": text(TABLE, " | "),
    "comma and space": text(TABLE, ", "),
    "spaces": text(TABLE, " "),
    "aligned": "".join(f"{a:<22}{b:>12}{c:>8}\n" for a, b, c in TABLE),
    "sep line": "sep=;\n" + text(GERMAN, ";"),
    "decimal commas": text(GERMAN, ";"),
    "decimal commas and tabs": text(GERMAN, "\t"),
    "decimal commas and spaces": text(GERMAN, "  "),
    "decimal commas quoted": text(quoted(GERMAN)),
    "quoted after a space": text(quoted(GERMAN), ", "),
    "whole lines quoted": text(quoted([[",".join(row)] for row in TABLE])),
    "trailing delimiter": text([HEADER, *([*row, ""] for row in ROWS)]),
    "titles": "Rig 2; run 7\nTime,11:58\nArea,0.33\n2026-03-14\n\n" + CLEAN,
    "long preamble": "".join(f"setting {n},{n}\n" for n in range(150)) + CLEAN,
    "commented header": "# rig 2\n# " + CLEAN,
    "units row": text([HEADER, ["", "g", "bar"], *ROWS]),
    "blank rows": text([HEADER, ["", "", ""], *ROWS[:4], [""], [" "], ["", "", ""], *ROWS[4:]]),
    "notes": text([HEADER, [*ROWS[0], "pump on", "12"], [*ROWS[1], "", "7"], *ROWS[2:]]),
    "note of two lines": text([[*HEADER, "Note"], [*ROWS[0], '"a,\nb"'], *ROWS[1:]]),
    "stray quotes": text([[*HEADER, "Note"], *([*row, '"2 in'] for row in ROWS)]),
    "header case": text([[" TIME", "net  weight ", "tmp"], *ROWS]),
    "row names": text([HEADER, *([f'"{n}"', *row] for n, row in enumerate(ROWS, 1))]),
    "newest first": text([HEADER, *ROWS[::-1]]),
    "gz": gzip.compress(CLEAN.encode()),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(**{"day/log.csv": CLEAN, "__MACOSX/._log.csv": "x"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form):
    table = read(FORMS[form])
    assert_clean(table)
    assert (table.rejected, table.warnings) == ([], [])


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_read_by_position_too(form):
    shift = form == "row names"
    channels = {k: {**v, "column": v["column"] + shift} for k, v in BY_POSITION.items()}
    if form != "spaces":  # there, only the sheet's names say that "Net weight" is one heading
        assert_clean(read(FORMS[form], time=1 + shift, channels=channels))


@pytest.mark.parametrize("form", ["utf-16", "crcrlf", "titles", "blank rows", "no last newline"])
def test_block_edges_change_nothing(form, monkeypatch):
    for size in (61, 64, 97):
        monkeypatch.setattr(source, "BLOCK", size)
        assert_clean(read(FORMS[form]))


def test_no_header_keeps_the_first_row():
    assert_clean(read(text(ROWS), time=1, channels=BY_POSITION))
    assert_clean(read("Rig 2\n" + text(GERMAN[1:], ";"), time=1, channels=BY_POSITION))
    assert "give columns by position" in refusal(text(ROWS))


def test_a_numeric_header_can_be_stated():
    content = text([["0", "1", "2"], *ROWS])
    assert_clean(read(content, header=1, time=1, channels=BY_POSITION))


def test_clean_rows_are_never_read_one_by_one(monkeypatch):
    monkeypatch.delattr(Collector, "add_rows")
    for form in ("clean", "crlf", "titles", "decimal commas", "utf-16", "gz"):
        assert_clean(read(FORMS[form]))


def test_every_other_line_is_rejected_by_its_number():
    glued = [*ROWS[5][:2], "1." + ROWS[6][0], *ROWS[6][1:]]
    rows = [HEADER, *ROWS[:5], ["pump restarted"], HEADER, glued, *ROWS[5:], ["Mean", "1.0", "2.0"]]
    table = read(text(rows))
    assert_clean(table)
    assert [line for line, _ in table.rejected] == [7, 8, 9, 17]
    assert table.rows_read == 16


def test_a_restart_may_change_the_order_of_columns():
    swapped = [[t, b, g] for t, g, b in [HEADER, *ROWS[6:]]]
    assert_clean(read(text([HEADER, *ROWS[:6], *swapped])))


def test_a_line_cut_by_a_restart_gives_no_number():
    table = read(text([HEADER, *ROWS[:6], [ROWS[6][0], "10"], HEADER, *ROWS[7:]]))
    assert grams(table) == GRAMS[:6] + GRAMS[7:]


def test_a_short_row_lacks_only_its_last_cells():
    table = read(text([HEADER, ROWS[0][:2], *ROWS[1:]]))
    assert grams(table) == GRAMS
    assert np.isnan(table.values["tmp"]).tolist() == [True] + [False] * 11


@pytest.mark.parametrize("digits", ["{:.2f}", "{:g}", "{:.0f}", "{:.4e}"])
def test_a_last_line_cut_anywhere_gives_no_wrong_number(digits):
    rows = [[str(t), digits.format(g)] for t, g in zip(TIMES, GRAMS, strict=True)]
    whole = text([HEADER[:2], *rows]).rstrip()
    truth = [float(row[1]) for row in rows]
    assert grams(read(whole, channels=MASS)) == truth
    for cut in range(1, len(",".join(rows[-1]))):
        table = read(whole[:-cut], channels=MASS)
        assert grams(table) == truth[:-1], whole[:-cut][-12:]
        assert [line for line, _ in table.rejected] == [13]


def test_a_growing_file_is_read_to_its_last_whole_line():
    table = read(CLEAN.rstrip(), growing=True)
    assert (utc(table), table.rejected) == (TIMES[:-1], [])


@pytest.mark.parametrize("content", [text([HEADER]), text([HEADER, ["", "g", "bar"]])])
def test_a_header_alone_is_an_empty_table(content):
    assert utc(read(content)) == []
    assert utc(read(content[:7], growing=True)) == []


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Maße (°)"), ("cp850", "Maße"), ("cp1250", "Ciężar"), ("cp1251", "Масса"),
        ("cp932", "重量"), ("gbk", "重量"), ("big5", "重量"), ("cp949", "무게"),
    ],
)  # fmt: skip
def test_the_sheets_names_choose_the_code_page(encoding, name):
    channels = {**CHANNELS, "permeate_mass": {"column": name, "unit": "g"}}
    content = CLEAN.replace("Net weight", name).encode(encoding)
    assert_clean(read(content, channels=channels))
    assert_clean(read(content, channels=channels, encoding=encoding))


def test_an_unknown_column_is_answered_with_the_nearest_and_the_rest():
    message = refusal(CLEAN.replace("Net weight", "Net wieght"))
    assert 'no column "Net weight"' in message
    assert 'Did you mean "Net wieght"? Its columns are "Time", "Net wieght", "TMP".' in message


def test_two_columns_of_one_name_are_not_chosen_between():
    assert "column = 3" in refusal(text([[*row, row[2]] for row in TABLE]))


def test_commas_in_both_roles_are_refused():
    assert "semicolons" in refusal(text(GERMAN))


def test_an_archive_of_several_files_needs_its_member_named():
    content = zipped(**{"a.csv": "x", "logs/b.csv": CLEAN})
    assert 'member = "a.csv"' in refusal(content)
    assert_clean(read(content, member="b.*"))


@given(
    st.lists(st.tuples(*[st.none() | st.integers(-(10**8), 10**8)] * 2), min_size=1, max_size=12),
    st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|,", ",,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "Null", "#VALUE!", "---", "Bad", "I/O Timeout", "NaN"]),
    st.text("aé ,;\t\"'", max_size=6),
    st.booleans(),
)
def test_random_tables_survive_random_dialects(
    cents, marks, encoding, ending, quoting, missing, note, grouped
):
    delimiter, decimal = marks
    local = str.maketrans(".,", ",." if decimal == "," else ".,")

    def cell(value):
        number = f"{(value or 0) / 100:{',' if grouped else ''}.2f}".translate(local)
        return missing if value is None else number

    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows([[note], ["Note", *HEADER]])
    writer.writerows([note, t, *map(cell, row)] for t, row in zip(TIMES, cents, strict=False))
    table = read(out.getvalue().encode(encoding))
    expected = np.array(cents, float) / 100
    assert utc(table) == TIMES[: len(cents)]
    np.testing.assert_allclose(table.values["permeate_mass"], expected[:, 0] / 1e3)
    np.testing.assert_allclose(table.values["tmp"], expected[:, 1] * 1e5)


def test_a_line_cut_in_the_middle_of_the_file_gives_no_number():
    table = read(text([HEADER, *ROWS[:6], [ROWS[6][0], "10"], *ROWS[7:]]))
    assert grams(table) == GRAMS[:6] + GRAMS[7:]
    assert table.rejected == [(8, "the line is cut short")]


@pytest.mark.parametrize("typed", ["40 20 10 5", "9.25 4.61 2.33 1.15 0.6", "2.5 2.4 2.2 2"])
def test_a_typed_table_keeps_its_unended_last_line(typed):
    rows = [[str(time), cell] for time, cell in zip(TIMES, typed.split(), strict=False)]
    table = read(text([HEADER[:2], *rows]).rstrip(), channels=MASS)
    assert grams(table) == list(map(float, typed.split()))


def test_odd_lines_among_many_clean_ones_keep_their_numbers():
    times = [TIMES[0] + timedelta(seconds=n) for n in range(600)]
    rows = [[str(time), f"{n}.50", "1.50"] for n, time in enumerate(times)]
    for at, row in ((590, ["end"]), (400, [""]), (300, [str(times[0]), "29"]), (5, ["valve"])):
        rows.insert(at, row)
    table = read(text([HEADER, *rows]))
    assert (utc(table), grams(table)) == (times, [n + 0.5 for n in range(600)])
    assert [line for line, _ in table.rejected] == [7, 303, 595]


def test_decimal_commas_are_not_taken_for_delimiters():
    timed = {"time": {"column": 1, "unit": "s"}, "sheet": {"start": TIMES[0]}}
    second = {"permeate_mass": BY_POSITION["permeate_mass"]}
    assert grams(read("0,5 100,5\n1,5 200,5\n", channels=second, **timed)) == [100.5, 200.5]
    paced = {"time": None, "interval": "1 s", "sheet": {"start": TIMES[0]}}
    assert grams(read("Net weight\n1,5\n2,5\n3,25\n", channels=MASS, **paced)) == [1.5, 2.5, 3.25]


def test_headings_lined_up_with_extra_tabs():
    assert_clean(read("Time\t\t\tNet weight\tTMP\n" + text(ROWS, "\t")))


def test_the_blank_end_of_a_shorter_column_is_no_fault():
    longer = [["", "", "", str(n)] for n in range(3)]
    table = read(text([[*HEADER, "Other"], *([*row, "1"] for row in ROWS), *longer]))
    assert_clean(table)
    assert (table.rejected, table.rows_read) == ([], 15)
