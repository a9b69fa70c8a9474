"""A small simulated workspace with something for every page, and names that try to be markup."""

import json
import re
from contextlib import contextmanager
from html import unescape
from pathlib import Path

from foulwatch.dashboard.addresses import url
from tests.rigs import edit, train_log, write_batch, write_campaign, write_train

CAMPAIGN = "simulated whey"
ODD = "=1+1 <img src=x onerror=alert(1)></script>%{x} ../ü&'"
ODD_MEMBRANE = "<b>PES</b> 2"
TABLET = {"width": 768, "height": 1024}
RULES = Path(__file__).with_name("page_rules.js").read_text("utf-8")
PAGES = {
    "overview": "/",
    "trends": "/trends",
    "zoom": "/trends?run=train",
    "train": "/run?name=train",
    "run": url("/run", name=ODD),
    "membrane": "/membrane?name=PES 1",
    "odd membrane": url("/membrane", name=ODD_MEMBRANE),
    "campaign": url("/campaign", name=CAMPAIGN),
    "history": url("/history", overlay=[ODD, "bench-1"]),
    "models": "/models",
    "what if": url("/models", campaign=CAMPAIGN),
    "sql": "/sql?sql=select * from runs",
    "api": "/api",
}


def fill(cli, logs):
    """Three runs at 0.8, 1.0 and 1.4 bar, a refit, then a fourth; a train; a refused file."""
    write_campaign(logs)
    write_train(logs / "train", log=train_log(days=45))
    cli("ingest", logs)
    cli("refit")
    sheet = write_batch(logs, "odd", bar=1.2, day="2026-03-04")
    edit(sheet, '"odd"', f'"{ODD}"\nnotes = "{ODD}"')
    edit(sheet, "PES 1", ODD_MEMBRANE)
    edit(write_batch(logs, "wrong"), '"Net"', '"Weight"')
    cli("ingest", logs, status=1)
    cli("report")


@contextmanager
def serving(cli):
    """The address of a real dashboard, which must say nothing more and stop cleanly."""
    no_tokens = {"FOULWATCH_TOKEN": "", "FOULWATCH_EDIT_TOKEN": ""}
    with cli.start("dashboard", "--port", 0, env=no_tokens) as server:
        yield server.stdout.readline().split()[-1].rstrip("/")
        server.terminate()
        said = server.communicate(timeout=60)[1].splitlines()
    assert ([s for s in said if not s.startswith("Started")], server.returncode) == (
        ["Ctrl-C stops it."],
        0,
    )


def until(page, condition):
    """Asked on a timer: to ask at each frame has the browser draw sixty of them a second."""
    page.wait_for_function(condition, polling=30)


def text_of(response):
    """What a reader sees, with each run of white space as one space, and `code` in backticks."""
    html = re.sub(r"(?s)<script.*?</script>", "", response.text)
    html = re.sub(r'<span class="whole">([^<]*)</span>', r"\1", re.sub("</?code>", "`", html))
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def figures_of(response):
    found = re.findall(r'(?s)<script type="application/json">(.*?)</script>', response.text)
    return [json.loads(figure) for figure in found]
