"""The doctor's lines: one for each step, in order, within 80 columns."""

from rich.cells import cell_len, chop_cells

from eppfee_client.models.display import printable, shorten

WIDTH = 80
STEPS = (
    "DNS",
    "TCP",
    "TLS",
    "greeting",
    "clock",
    "login",
    "dialect",
    "currency",
    "price",
    "batch limit",
    "balance",
)


def paragraph(text: str, opening: str = "") -> str:
    """Return text that is safe for a terminal, wrapped to hang beside its opening."""
    # Not textwrap, which takes a Chinese character for one column.
    room, lines = WIDTH - len(opening), [""]
    for word in shorten(printable(text), 1200).split():
        for piece in chop_cells(word, room):
            if cell_len(joined := f"{lines[-1]} {piece}".lstrip()) <= room:
                lines[-1] = joined
            else:
                lines.append(piece)
    return (opening + f"\n{' ' * len(opening)}".join(lines)).rstrip()


class Report:
    """Prints each step as soon as it is known, since the next may take a whole time-out."""

    def __init__(self) -> None:
        self.failed: list[str] = []
        self._left = list(STEPS)

    def ok(self, step: str, text: str) -> None:
        """Say what a step found."""
        self._say(step, "ok", text)

    def warn(self, step: str, text: str) -> None:
        """Say what needs attention, although the client works."""
        self._say(step, "warning", text)

    def skip(self, step: str, text: str) -> None:
        """Say why a step was not tried."""
        self._say(step, "skipped", text)

    def fail(self, step: str, cause: object, advice: str = "") -> None:
        """Say why a step failed, and what to do if the cause does not."""
        self.failed.append(step)
        self._say(step, "FAILED", f"{str(cause).rstrip('.')}. {advice}".rstrip())

    def finish(self) -> None:
        """List the steps that were never reached."""
        while self._left:
            self._say(self._left[0], "skipped", "")

    def _say(self, step: str, verdict: str, text: str) -> None:
        self._left.remove(step)
        print(paragraph(text, f"{step:<12}{verdict:<8}"), flush=True)
