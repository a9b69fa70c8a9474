"""Using the editor as its page does, with no browser."""

import json
import re
import time
from dataclasses import dataclass

from fastapi.testclient import TestClient

from foulwatch.dashboard.app import create_app
from foulwatch.db.database import Database


def client_of(workspace, **access):
    workspace.create()
    app = create_app(Database.open(workspace.database, create=True), workspace=workspace, **access)
    return TestClient(app, base_url="http://localhost")


def upload(client, **files):
    """The address of the draft. A file's name has a point where its keyword has two underscores."""
    key = client.post("/add/upload").json()["upload"]
    for name, content in files.items():
        query = {"upload": key, "name": name.replace("__", ".")}
        answer = client.put("/add/upload", params=query, content=content).raise_for_status()
    return answer.json()["next"]


def settled(client, response):
    """The page that a save ends on."""
    while response.status_code == 202:
        time.sleep(0.2)
        response = client.get(response.url)
    return response


def post(client, action, name, data=None, **query):
    return settled(client, client.post(f"/run/{action}", params={"name": name, **query}, data=data))


def undo(client, name):
    change = re.search(r"change=(\d+)", client.get("/run", params={"name": name}).text)[1]
    return post(client, "undo", name, change=change)


@dataclass
class Tab:
    client: TestClient
    query: str
    text: str
    version: str
    html: str
    refused: str = ""

    @classmethod
    def open(cls, client, address):
        html = client.get(address).raise_for_status().text
        text = json.loads(re.search(r'id="opening">(.*?)</script>', html)[1])["text"]
        version = re.search(r'data-version="(\w*)"', html)[1]
        return cls(client, address.partition("?")[2], text, version, html)

    def edit(self, *edits):
        """Each is a control's name as a list, and its values."""
        sent = [[json.dumps(name), list(values)] for name, *values in edits]
        answer = self._post("preview", sent).raise_for_status().json()
        self.text, self.html, self.refused = answer["text"], answer["html"], answer["refused"]
        return self

    def save(self):
        answer = self._post("save", [])
        if answer.is_error:
            return answer
        return settled(self.client, self.client.get(answer.json()["next"]))

    def _post(self, action, edits):
        sent = {"text": self.text, "version": self.version, "edits": edits}
        return self.client.post(f"/edit/{action}?{self.query}", json=sent)
