"""US units: never a number under the wrong unit, nor a user's word changed."""

import re
from html import unescape

import pytest
from hypothesis import given
from hypothesis import strategies as st

from foulwatch.reports import charts
from foulwatch.reports.blocks import Fact, Facts, Table
from foulwatch.reports.digits import NUMBER, number, read_number
from foulwatch.reports.display import METRIC, Display
from foulwatch.reports.typesetting import typeset
from foulwatch.reports.us_units.conversions import US_UNITS
from foulwatch.units import parse_quantity, pint_conversion

US = Display("us")
PSI, GFD = 14.5038, 0.589017  # in a bar, in an LMH


@pytest.mark.parametrize("metric", US_UNITS)
def test_each_conversion_is_pints(metric):
    given, unit = parse_quantity(f"37 {metric}"), US_UNITS[metric]
    assert pint_conversion(unit.name, given.si_unit).from_si(given.value) == pytest.approx(
        unit.of(37)
    )


@given(st.floats(1e-7, 1e8), st.sampled_from([1, -1]), st.sampled_from(["bar", "LMH", "L/h"]))
def test_a_figure_in_a_sentence_keeps_its_value(value, sign, metric):
    for written in (number(sign * value), f"{sign * value:.4g}"):
        shown, unit = re.fullmatch(
            rf"It is ({NUMBER}) (\w+)\.", US.text(f"It is {written} {metric}.")
        ).groups()
        assert unit == US_UNITS[metric].name
        assert read_number(shown) == pytest.approx(
            US_UNITS[metric].of(read_number(written)), rel=5e-3
        )


@pytest.mark.parametrize(
    ("metric", "us"),
    [
        ("from about 50.0 to 34.0 LMH on 3 runs", "from about 29.5 to 20.0 gfd on 3 runs"),
        ("A is 1,200 ± 40 LMH/bar at 20 °C.", "A is 48.73 ± 1.6 gfd/psi at 68 °F."),
        ("On 2026-03-04 at 10:15, 2 bar", "On 2026-03-04 at 10:15, 29.0 psi"),
        ("TMP rose by 10 mbar/min in stage 2.", "TMP rose by 0.145 psi/min in stage 2."),
        ("It was 22 ± 0.5 °C.", "It was 71.6 ± 0.90 °F."),
        ("It was 50 LMH, and later 40.", "It was 50 LMH (29.5 gfd), and later 40."),
    ],
)
def test_sentences(metric, us):
    assert (US.text(metric), METRIC.text(metric)) == (us, metric)


@pytest.mark.parametrize(
    "text",
    [
        "It is 5 °C warmer, rose by 3 °C, and saw a fall of 2 °C.",
        "It rose in stage 2 to 3 bar.",
        "The coefficient is 0.45 bar/(mS/cm), and the variance 4 LMH².",
        'Add flux = "50 LMH", or `tmp = 2 bar`.',
        "It read 1,5 bar, in 3 barrels, in the run A-2 bar.",
    ],
)
def test_what_is_not_surely_a_figure_stays(text):
    assert US.text(text) == text


def test_users_words_stay_and_ours_around_them_change():
    sheet = {"notes": "held at 3 bar, `as usual`", "conditions": {"tmp": "1 bar"}}
    display = Display("us", lambda: ["2 bar", sheet])
    assert display.message(
        "2 bar ran at 1 bar and 12 bar: held at 3 bar, `as usual`. Set `tmp`."
    ) == ("2 bar ran at 14.5 psi and 174 psi: held at 3 bar, `as usual`. Set “tmp”.")
    html = typeset("held at 3 bar, `as usual`. Set `<b>`.", display.users_words)
    assert (
        html == 'held at <span class="whole">3 bar</span>, `as usual`. Set <code>&lt;b&gt;</code>.'
    )


@given(st.text("<>&'\"` 1.%bar\n±"))
def test_typesetting_changes_no_character_of_a_users(text):
    html = typeset(text, Display(written=lambda: [text]).users_words)
    assert unescape(re.sub(r'<span class="whole">|</span>', "", html)) == text
    assert "<" not in re.sub(r'<span class="whole">|</span>', "", html)


def test_a_column_changes_with_its_heading_and_its_companions_or_not_at_all():
    headers = ["TMP (bar)", "90 % range", "Flux (LMH)", "Temperature (°C)", "Standard error", "n"]
    rows = [[2.0, "1 to 3", 10.0, 20.0, 1.0, 5], [None, "none", "9 in run 2", None, None, 6]]
    shown = US.block(Table(headers, rows))
    assert shown.headers[::2] == ["TMP (psi)", "Flux (LMH)", "Standard error"]
    assert shown.rows[0] == [pytest.approx(2 * PSI, 1e-5), "14.5 to 43.5", 10.0, 68.0, 1.8, 5]
    assert shown.rows[1] == rows[1]
    assert US.block(Table(headers, rows, verbatim=True)).rows == rows


def test_a_row_changes_with_its_own_unit_unless_a_number_is_in_doubt():
    rows = [["J0", 10.0, 1.0, "LMH", ""], ["J_ss", 10.0, 1.0, "LMH", "held under 12"]]
    shown = US.block(Table(["Constant", "Value", "Standard error", "Unit", "Note"], rows))
    assert shown.rows[0][1:4] == [pytest.approx(10 * GFD, 1e-5), pytest.approx(GFD, 1e-5), "gfd"]
    assert shown.rows[1] == rows[1]
    named = US.block(Table(["Figure", "Mean", "n"], [["Flux (LMH)", 1.0, 3], ["Rm (1/m)", 1.0, 3]]))
    assert named.rows == [["Flux (gfd)", pytest.approx(GFD, 1e-5), 3], ["Rm (1/m)", 1.0, 3]]


def test_a_headline_figure_takes_its_range_along():
    facts = [
        Fact("TMP", "2.00", "bar", "90 % band: 1.00 to 3.00"),
        Fact("TMP", "2", "bar", "was 3"),
    ]
    assert US.block(Facts(facts)).facts == [
        Fact("TMP", "29.0", "psi", "90 % band: 14.5 to 43.5"),
        Fact("TMP", "2", "bar", "was 3 (the figure is 29.0 psi)"),
    ]


def test_an_axis_changes_with_all_that_is_on_it():
    trace = charts.line("limit of 1 bar", [20, 30], [1, None]) | {"error_x": {"array": [1, 1]}}
    shapes = [{"y0": 1, "y1": 1, "xref": "paper", "x0": 0, "x1": 1}] * 2
    log = {"type": "log", "range": [0, 1]}
    chart = charts.chart("", "Feed (°C)", "TMP (bar)", [trace], shapes=shapes, yaxis=log)
    shown = US.block(chart)
    (drawn,), layout = shown.data, shown.layout
    assert (drawn["x"], drawn["y"], drawn["error_x"]["array"]) == ([68, 86], [PSI, None], [1.8] * 2)
    assert layout["shapes"] == [{"y0": PSI, "y1": PSI, "xref": "paper", "x0": 0, "x1": 1}] * 2
    assert [10**end for end in layout["yaxis"]["range"]] == pytest.approx([PSI, 10 * PSI], 1e-4)
    assert (layout["yaxis"]["title"]["text"], drawn["name"]) == ("TMP (psi)", "limit of 14.5 psi")
    assert chart.data[0]["y"] == [1, None]


def test_a_surface_changes_with_its_colour_bar_and_an_unknown_kind_of_trace_stays():
    surface = charts.contours("Flux (LMH)", [0], [1], [[10]])
    (shown,) = US.block(charts.chart("", "", "tmp (bar)", [surface])).data
    assert (shown["z"], shown["colorbar"]["title"]["text"]) == ([[5.89017]], "Flux (gfd)")
    assert shown["name"] == "Flux (gfd)"
    floating = charts.chart("", "", "TMP (bar)", [charts.bars("", [0], [1]) | {"base": [1]}])
    assert US.block(floating) == floating
