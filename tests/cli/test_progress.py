import sys

import pytest

from alcmodel.progress import progress_bar


def count(shown=True):
    with progress_bar("Sampling", 1000, shown) as advance:
        for _ in range(100):
            advance(10)


def test_a_log_gets_a_few_plain_lines(capsys):
    count()
    assert capsys.readouterr().err == "".join(f"Sampling: {n}%\n" for n in (25, 50, 75, 100))


def test_a_terminal_gets_one_line_that_is_redrawn(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    count()
    printed = capsys.readouterr().err
    assert printed.count("\n") == 1
    assert printed.split("\r")[-1].startswith("Sampling: 100%|")


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_can_be_turned_off(capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    count(shown=False)
    assert capsys.readouterr().err == ""
