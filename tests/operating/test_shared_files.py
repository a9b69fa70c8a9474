"""Files that two processes use at once, which Windows treats differently."""

from threading import Timer

from foulwatch.common.atomic_files import write_atomically
from foulwatch.flows.children import Child
from tests.commands import wait_until

CHATTER = """
import os, time
print("first" * 100, flush=True)
while not os.path.exists("go"):
    time.sleep(0.01)
print("second")
"""


def test_a_file_is_replaced_although_a_reader_has_it_open_for_a_moment(tmp_path):
    write_atomically(file := tmp_path / "state.json", "old")
    Timer(0.1, file.open().close).start()
    write_atomically(file, "new")
    assert file.read_text() == "new"


def test_a_child_writes_at_the_end_of_its_log_after_that_was_trimmed(tmp_path):
    (tmp_path / "chatter.py").write_text(CHATTER)
    child = Child("chatter", [], log := tmp_path / "μ.log", {"PYTHONPATH": str(tmp_path)})
    try:
        wait_until(lambda: log.read_bytes().endswith(b"\n"))
        log.write_text("trimmed ")
        (tmp_path / "go").touch()
        assert child.ends_within(400)
    finally:
        child.stop()
    assert log.read_text() == "trimmed second\n"
