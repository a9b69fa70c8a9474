import pytest

from foulwatch.ingest.readers.headings import split_unit
from tests.ingest.readers.bench import CLEAN, read_all


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Perm_g", "g"),
        ("Vol_Perm_L", "L"),
        ("Permeate m / g", "g"),
        ("Feed_P_a", ""),
        ("BSA (mg/mL)", ""),
        ("kcl_mmol_L", ""),
        ("Flow (t/h)", ""),
        ("tss_mg_l", "mg/L"),
        ("flow_l_per_h", "L/h"),
        ("Flow_LperMin", "L/min"),
        ("Head (m H2O)", "mH2O"),
        ("Permeate Conductivity (uS)", "uS/cm"),
        ("Reject Conductivity (mS)", "mS/cm"),
        ("Feed (mS)", "mS/cm"),
        ("Seconds (mS)", "ms"),
        ("时间s", "s"),
        ("产水流量（m³/h）", "m3/h"),
        ("温度℃", "degC"),
        ("Temperatura (ºC)", "degC"),
    ],
)
def test_a_unit_is_a_whole_token(heading, unit):
    assert split_unit(heading)[1] == unit


def test_a_right_unit_is_not_warned_about():
    channels = {"permeate_mass": {"column": "Perm_g", "unit": "g"}}
    (table,) = read_all({"log": CLEAN.replace("Net weight", "Perm_g")}, channels=channels)
    assert table.warnings == []
