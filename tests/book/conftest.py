import signal
import sys
from typing import NamedTuple

import pytest

from hocfast import cli


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def command(monkeypatch, capsys):
    """Run `hocfast` in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["hocfast", *map(str, arguments)])
        monkeypatch.setattr(signal, "signal", lambda number, handler: None)
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
