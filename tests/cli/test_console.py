"""What the console adds to a result's text."""

import io

from samplercheck.cli.console import Console


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_only_the_verdict_that_is_passed_gets_a_colour(monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    console = Console(terminal := Terminal())
    console.print("a: AGREE. b: DISAGREE.")
    console.print("a: AGREE. b: DISAGREE.", "disagree")
    assert terminal.getvalue().splitlines() == [
        "a: AGREE. b: DISAGREE.",
        "a: AGREE. b: \x1b[1;31mDISAGREE\x1b[0m.",
    ]
