import csv
from contextlib import contextmanager
from threading import Thread

import pytest

from foulwatch.settings import load_settings
from foulwatch.sources import fetching
from foulwatch.sources.intake import Intake


class Site:
    """A workspace with sources in its settings."""

    def __init__(self, cli):
        self.cli, self.workspace = cli, cli.workspace

    def settings(self, *sources):
        self.workspace.create()
        tables = "".join(f"\n[[source]]\n{source}\n" for source in sources)
        self.workspace.settings_file.write_text(f'timezone = "UTC"\n{tables}')

    def files(self, name):
        return sorted((self.workspace.inbox / name).glob("*.csv"))

    def rows(self, name):
        texts = (file.read_text(encoding="utf-8") for file in self.files(name))
        return [row for text in texts for row in csv.DictReader(text.splitlines())]

    def everything_written(self):
        files = (file for file in self.workspace.root.rglob("*") if file.is_file())
        return b"".join(file.read_bytes() for file in files)

    @contextmanager
    def recording(self, name):
        """Gives the list of all that the recording shows and complains of."""
        spec, said = fetching.named_source(load_settings(self.workspace), name), []
        intake = Intake(self.workspace, spec, "UTC", said.append)
        thread = Thread(target=fetching.record, args=(spec, intake, said.append))
        thread.start()
        try:
            yield said
        finally:
            intake.stop.set()
            thread.join()

    def drafted(self, name, **filled_in):
        """The sheet that `describe` drafts from the first file, with what it asks for."""
        sheet = self.workspace.inbox / name / "run.toml"
        self.cli("describe", self.files(name)[0], "--output", sheet)
        lines = sheet.read_text().splitlines()
        for key, value in filled_in.items():
            (place,) = (n for n, line in enumerate(lines) if line.startswith(f"# {key} ="))
            lines[place] = f'{key} = "{value}"'
        sheet.write_text("\n".join(lines))
        return sheet


@pytest.fixture
def site(cli):
    return Site(cli)
