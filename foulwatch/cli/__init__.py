"""The commands: parse, call one step, print. Each imports only what it uses."""

from __future__ import annotations

import io
import logging
import os
import sys

from foulwatch.common.process_tuning import tune_process
from foulwatch.errors import FoulwatchError


def main() -> None:
    tune_process()
    from foulwatch.cli.app import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    if os.environ.get("FOULWATCH_DEBUG"):
        logging.getLogger("foulwatch").addHandler(logging.StreamHandler())
        logging.getLogger("foulwatch").setLevel(logging.DEBUG)
    try:
        app(prog_name="foulwatch")
    except FoulwatchError as error:
        from foulwatch.cli.printing import say

        say(str(error))
        sys.exit(1)
