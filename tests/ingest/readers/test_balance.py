import numpy as np
import pytest

from tests.ingest.readers.bench import TIMES, grams, marked, read, refusal, utc

WEIGHT = {"time": None, "channels": {"permeate_mass": {}}}
PACED = {**WEIGHT, "interval": "20 s", "sheet": {"start": TIMES[0]}}
# For each maker: -0.25 g, 12.50 g, an unstable 13.75 g, an overload, and 15.00 g.
MAKERS = {
    "Mettler Toledo": "S S      -0.25 g|S S      12.50 g|S D      13.75 g|S +|S S      15.00 g",
    "A&D": "ST,-00000.25  g|ST,+00012.50  g|US,+00013.75  g|OL,+9999999E+19|ST,+00015.00  g",
    "A&D indicator": "ST,NT,-0.00025kg|ST,NT,+0.01250kg|US,NT,+0.01375kg"
    "|OL,NT,+  .   kg|ST,NT,+0.01500kg",
    "Sartorius": "-     0.25 g  |+    12.50 g  |+    13.75    |      H       |+    15.00 g  ",
    "Sartorius long": "N     -     0.25 g  |N     +    12.50 g  |N     +    13.75    "
    "|Stat        High    |N     +   15.0[0]g  ",
    "Ohaus": "     -0.25 g     N|     12.50 g     N|     13.75 g   ? N"
    "|Over Load|     15.00 g     N",
    "Kern": " -      0,25 g  |M      12,50 g  |       13,75    |   overload|       15,00 g  ",
}
STAMPED = {
    "comma": "{:%F %T},{}",
    "tab": "{:%d.%m.%Y\t%T}\t{}",
    "PuTTY": "[{:%F %T}.000] {}",
    "Arduino": "{:%T}.000 -> {}",
    "quoted": '"{:%m/%d/%Y %I:%M:%S %p}","{}"',
    "after": "{1} {0:%T}",
    "above": "{0:%Y/%m/%d}\r\n{0:%T}\r\n{1}",
}


def assert_weighed(table):
    assert utc(table) == TIMES[:5]
    np.testing.assert_allclose(grams(table), [-0.25, 12.5, 13.75, np.nan, 15])
    assert marked(table, "permeate_mass", "unstable") == [2]
    assert marked(table, "permeate_mass", "overload") == [3]


@pytest.mark.parametrize("maker", MAKERS)
def test_lines_a_stated_interval_apart(maker):
    content = "=~=~= PuTTY log =~=~=\r\n" + MAKERS[maker].replace("|", "\r\n") + "\r\n"
    table = read(content, **PACED)
    assert_weighed(table)
    assert [line for line, _ in table.rejected] == [1]


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.parametrize("form", STAMPED)
def test_lines_with_their_times(maker, form):
    lines = map(STAMPED[form].format, TIMES, MAKERS[maker].split("|"))
    assert_weighed(read("\r\n".join(lines), sheet={"start": "2026-03-14"}, **WEIGHT))


def test_weighings_in_a_column_of_a_table():
    lines = map("{};{};1.5\n".format, TIMES, MAKERS["Mettler Toledo"].split("|"))
    assert_weighed(read("Time;Net weight;TMP\n" + "".join(lines)))


def test_no_times_and_no_interval():
    assert 'interval = "1 s"' in refusal("S S 1.0 g\nS S 2.0 g\n", **WEIGHT)


def test_a_change_of_unit_a_garbled_line_and_a_cut_one():
    table = read("S S 900.0 g\nS S 9#0.0 g\nS S 1.0 kg\nS S 1100.0 g\nS S 12", **PACED)
    np.testing.assert_allclose(grams(table), [900, np.nan, 1000, 1100])
    assert utc(table) == TIMES[:4]
    assert table.rejected == [(5, "the line is cut short")]


def test_only_net_weights_are_taken_from_a_full_printout():
    table = read(
        "G# + 60.0 g\nT + 50.0 g\nN + 10.0 g\nG# + 61.0 g\nT + 50.0 g\nN + 11.0 g\n", **PACED
    )
    assert (grams(table), utc(table)) == ([10, 11], TIMES[:2])


def test_a_filling_vessel_is_unstable_throughout_and_still_counts():
    states = "S" * 30 + "DD" + "S" * 30 + "D" * 50
    table = read("".join(f"S {state} {n}.0 g\n" for n, state in enumerate(states)), **PACED)
    assert marked(table, "permeate_mass", "unstable") == [30, 31]
    assert "50 readings are used" in table.warnings[0]


def weights(form, count=12):
    return [form(100 + 2.5 * n) for n in range(count)]


@pytest.mark.parametrize(
    "form",
    [
        lambda g: f"+ {g / 0.06479891:.3f} GN",
        lambda g: f"ST,+{g / 0.06479891:09.3f} gn",
        lambda g: f"{g / 0.2:.2f} ct",
        lambda g: f"{g:.2f} G",
        lambda g: f"{g:.2f}gN",
        lambda g: f"S S 0:{g / 28.349523125:08.5f} lb:oz",
        lambda g: f"0 lb {g / 28.349523125:.5f} oz",
        lambda g: f"E *+ {g:.3f}  g <13><10>",
        lambda g: f"RX: {g:.2f} g<CR><LF>",
        lambda g: f"\x02+{g:.2f} g\x03",
        lambda g: f"[RX] S S {g:.2f} g[0D][0A]",
    ],
)
@pytest.mark.parametrize("timed", [False, True])
def test_other_units_and_a_terminals_marks(form, timed):
    stamps = [f"{time} " * timed for time in TIMES]
    lines = ["Max 220 g", *map(str.__add__, stamps, weights(form)), "Total 127.5 g", ""]
    table = read("\r\n".join(lines), **(WEIGHT if timed else PACED))
    assert grams(table) == pytest.approx(weights(float), abs=1e-3)
    assert (utc(table), table.marks) == (TIMES, {})


def test_pounds_and_ounces_add_up():
    assert grams(read("S S 1:08.00 lb:oz\nS S -2:00.00 lb:oz\n", **PACED)) == [
        680.388555,
        -907.18474,
    ]


@pytest.mark.parametrize("unit", ["tl", "PCS", "%", "mom"])
@pytest.mark.parametrize("channel", [{}, {"unit": "g"}])
def test_an_unknown_unit_is_never_taken_for_grams(unit, channel):
    content = "".join(weights(lambda g: f"+ {g:.2f} {unit}\n"))
    message = refusal(content, **{**PACED, "channels": {"permeate_mass": channel}})
    assert f'"{unit}" is not a unit of mass' in message


@pytest.mark.parametrize(("header", "between"), [("", " "), (";Unit", ";")])
def test_a_balances_unit_in_a_table(header, between):
    def table(unit):
        rows = (f"{time};1.5;{1000 + n}.5{between}{unit}\n" for n, time in enumerate(TIMES))
        return f"Time;TMP;Net weight{header}\n" + "".join(rows)

    assert grams(read(table("GN")))[0] == pytest.approx(1000.5 * 0.06479891)
    assert '"Net weight"' in refusal(table("tl"))


@pytest.mark.parametrize(
    ("spoilt", "replaces"),
    [
        ("+ ~~~~~~~~ g", 1),
        ("ÿþ\x8c\x81", 1),
        ("xkqz", 1),
        ("+ 112.50 g+ 115.00 g", 2),
        ("new vial", 0),
        ("?", 0),
    ],
)
def test_a_spoilt_line_keeps_the_later_ones_on_time(spoilt, replaces):
    lines = weights("+ {:.2f} g".format)
    lines[5 : 5 + replaces] = [spoilt]
    table = read("\n".join([*lines, ""]), **PACED)
    kept = [pair for pair in zip(utc(table), grams(table), strict=True) if not np.isnan(pair[1])]
    whole = list(zip(TIMES, weights(float), strict=True))
    assert kept == whole[:5] + whole[5 + replaces :]


def test_a_rejected_row_of_a_table_keeps_its_turn():
    rows = [f"{n}.5,1.5" + ",7.5" * (n == 4) for n in range(12)]
    table = read(
        "\n".join(["Net weight,TMP", *rows, ""]), time=None, interval="20 s", sheet=PACED["sheet"]
    )
    assert utc(table) == TIMES[:4] + TIMES[5:]
