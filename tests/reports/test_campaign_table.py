import pandas as pd
import pytest
from openpyxl import load_workbook

from tests.rigs import RM, edit, write_batch


def test_a_campaigns_workbook_has_its_conditions_resistances_and_replicates(cli, tmp_path):
    formula = "=SUM(A1:A9)"
    for day, (name, bar) in enumerate((("a", 1.0), ("b", 1.0), ("c", 1.4)), 1):
        sheet = write_batch(tmp_path / "logs", name, bar=bar, day=f"2026-03-0{day}")
    edit(sheet, '"c"', f'"{formula}"\nnotes = "{formula}"')
    cli("ingest", tmp_path / "logs")
    cli("exclude", formula, "--reason", "leak")
    cli("export", "simulated whey", "--output", file := tmp_path / "whey.xlsx")

    book = pd.read_excel(file, sheet_name=None, engine="openpyxl")
    runs, stored = (
        book["Runs"].set_index("Run"),
        cli.query("select * from resistances").set_index("run"),
    )
    assert list(runs["tmp (bar)"]) == pytest.approx([1, 1, 1.4], abs=0.01)
    assert list(runs["Rm (1/m)"]) == pytest.approx([RM] * 3, rel=0.01)
    assert runs["u(Rif) (1/m)"].to_dict() == pytest.approx(stored.rif_u_per_m.to_dict())
    assert (runs["u(Rm) (1/m)"] > 0.02 * RM).all()  # the area alone is taken to be known to 2 %
    assert runs["State"][formula] == "excluded: leak"
    rrf = book["Replicates"].set_index("Figure").loc["Rrf"]
    assert (rrf["Runs"], rrf["n"]) == ("a, b", 2)
    assert rrf["Mean"] == pytest.approx(runs["Rrf (1/m)"][["a", "b"]].mean())
    cells = [cell for sheet in load_workbook(file) for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == formula} == {"s"}
    assert f"'{formula}," in cli("export", "simulated whey", "--format", "csv").out
    assert "no campaign" in cli("export", "whey", status=1).err
