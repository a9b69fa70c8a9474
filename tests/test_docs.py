"""The demo, and on its workspace the commands and examples in the docs."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

from foulwatch import modeling
from foulwatch.cli.app import app
from foulwatch.db import views
from foulwatch.ingest.sheets import check_sheet
from foulwatch.settings import Settings
from foulwatch.sheet.strict_tables import validated
from foulwatch.workspace import Workspace
from tests.commands import Cli

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    found = re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert found, f"{page} has no {language} example"
    return found


@pytest.fixture(scope="module")
def demo_output(tmp_path_factory):
    cli = Cli(Workspace(tmp_path_factory.mktemp("Käserei Süd") / "foulwatch-data"))
    process = cli.start("demo")
    out, err = process.communicate()
    assert process.returncode == 0 and "Traceback" not in err, err
    return cli, out


@pytest.fixture
def demo(demo_output, tmp_path, monkeypatch):
    """A copy of the demo's workspace, in the folder that the docs' commands are typed in."""
    monkeypatch.chdir(tmp_path)
    return Cli(
        Workspace(shutil.copytree(demo_output[0].workspace.root, tmp_path / "foulwatch-data"))
    )


def type_in(cli, script):
    for line in script.splitlines():
        match shlex.split(line, comments=True):
            case ["mkdir", folder]:
                Path(folder).mkdir()
            case ["cp", source, target]:
                shutil.copy(source, target)
            case ["foulwatch", "run", *arguments]:
                process = cli.start("run", *arguments)
                _, said = process.communicate()
                assert process.returncode == 0, said
            case ["foulwatch", *arguments]:
                cli(*arguments)
            case other:
                raise AssertionError(f"cannot run {other}")


def test_the_demo_covers_every_process_model_and_says_it_is_simulated(demo_output):
    cli, out = demo_output
    assert out.splitlines()[-1] == f"Report: {(cli.workspace.reports / 'index.html').as_uri()}"
    scores = cli.query("select * from scores")
    assert {"anfis", "limiting-flux", "diafiltration", "hollow-fibre"} <= set(scores.model)
    assert scores[scores.champion].mape_pct.max() < 10
    assert "mbr-series" in set(cli.query("select model from fits").model)
    runs = cli.store.runs()
    assert runs.campaign.str.contains("simulated").all()
    assert (runs.campaign == "milk (simulated)").sum() == 19


def test_the_first_run_gives_what_the_demos_fuller_logs_give(demo):
    page = "docs/first-run.md"
    *before, check, run = examples(page, "sh")
    type_in(demo, "".join(before))
    assert "permeate_mass" in Path("my-run/draft.toml").read_text(encoding="utf-8")
    Path("my-run/run.toml").write_text(examples(page, "toml")[0])
    type_in(demo, check + run)
    found = demo.query("select * from resistances").set_index("run")
    for figure in ("rm_per_m", "rrf_per_m", "rif_per_m"):
        assert found[figure]["first-run"] == pytest.approx(found[figure]["milk-001"], rel=0.02)


def test_the_plant_walk_through_finds_the_planted_scale_and_cleanings(demo):
    page = "docs/plant.md"
    copy, ingest = examples(page, "sh")
    type_in(demo, copy)
    Path("foulwatch-data/inbox/ro-1/run.toml").write_text(examples(page, "toml")[0], "utf-8")
    type_in(demo, ingest)
    found = demo.query("select stage, cause from diagnoses where run = 'ro-1' and open")
    assert found.values.tolist() == [[2, "scaling"]]
    assert len(demo.query("select * from cleanings where run = 'ro-1'")) == 2
    advice = demo.query("select basis from advice where run = 'ro-1' and action = 'clean'")
    assert advice.basis.tolist() == ["cost"]


@pytest.mark.parametrize("page", ["docs/commands.md", "docs/operating.md"])
def test_commands(demo, page):
    type_in(demo, "".join(examples(page, "sh")))


def test_python(demo):
    scope = {}
    for page in (
        "docs/notebook.md",
        "docs/methods/trains.md",
        "docs/methods/estimators.md",
        "docs/methods/backwashing.md",
    ):
        for example in examples(page, "python"):
            exec(example, scope)
    assert len(scope["runs"]) == 19
    stored = demo.query("select rm_per_m from resistances where run = 'milk-001'").rm_per_m[0]
    assert scope["run"].resistances.rm_per_m[0] == pytest.approx(stored, rel=1e-9)
    assert scope["rm"] == pytest.approx(stored, rel=0.02)


def test_the_notebook_page_lists_every_public_function():
    page = (ROOT / "docs/notebook.md").read_text(encoding="utf-8")
    for name in modeling.__all__:
        assert f"`{name}`" in page and getattr(modeling, name).__doc__, name


def test_queries(demo_output):
    for query in examples("docs/views.md", "sql"):
        assert not demo_output[0].query(query).empty, query


def test_the_views_page_lists_each_view_with_its_columns(demo_output):
    rows = re.findall(
        r"^\| `(\w+)` \| .* \| (.*) \|$", (ROOT / "docs/views.md").read_text("utf-8"), re.M
    )
    actual = {
        name: list(demo_output[0].query(f"select * from {name} limit 0")) for name in views.NAMES
    }
    assert {name: columns.split(", ") for name, columns in rows} == actual


def test_the_example_sheet_and_settings_are_valid():
    sheet = check_sheet(tomllib.loads(examples("docs/run-sheet.md", "toml")[0]), "example", "UTC")
    assert sheet.mapped == ["permeate_mass", "tmp"]
    for page in ("docs/formats.md", "docs/methods/trains.md", "docs/methods/ro-plants.md"):
        for part in examples(page, "toml"):
            rest = {"name": "example", "membrane": {"area": "1 m2"}}
            assert check_sheet(rest | tomllib.loads(part), page, "UTC").model_fields_set > {
                *rest,
                "timezone",
            }
    settings = validated(
        Settings, tomllib.loads(examples("docs/operating.md", "toml")[0]), "example"
    )
    assert settings.schedule.model_dump(exclude={"folders"}) == Settings().schedule.model_dump(
        exclude={"folders"}
    )


def test_the_example_sources_are_valid():
    for example in examples("docs/sources.md", "toml"):
        assert len(validated(Settings, tomllib.loads(example), "example").source) == 1


def test_every_command_is_listed():
    listed = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    for command in app.registered_commands:
        assert f"`{command.callback.__name__.replace('_', '-')}" in listed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for target, heading in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)]*)\)", text):
        file = page.parent / target if target else page
        assert file.exists(), target
        headings = re.findall(r"(?m)^#+ (.*)", file.read_text("utf-8")) if heading else [""]
        assert heading in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    for path in re.findall(r"`((?:foulwatch|tests|benchmarks)/[\w./]+)`", text):
        assert (ROOT / path).exists(), path
