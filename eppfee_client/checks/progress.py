"""A progress bar for long checks, on a terminal or in a notebook."""

import importlib
import sys
from collections.abc import Callable, Iterator, Sized
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import timedelta
from time import monotonic

_REDRAW_SECONDS = 0.2

_Draw = Callable[[int, str], None]


@contextmanager
def _in_notebook(total: int | None) -> Iterator[_Draw]:
    display = importlib.import_module("IPython.display").display
    handle = display({"text/plain": ""}, raw=True, display_id=True)

    def draw(done: int, text: str) -> None:
        extent = f' value="{done}" max="{total}"' if total else ""
        html = f"<progress{extent}></progress> {text}"
        handle.update({"text/html": html, "text/plain": text}, raw=True)

    yield draw


@contextmanager
def _on_terminal(total: int | None) -> Iterator[_Draw]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = (BarColumn(), TextColumn("{task.description}"))
    console = Console(stderr=True)
    with Progress(*columns, console=console, auto_refresh=False, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda done, text: bar.update(task, completed=done, description=text, refresh=True)


def _status(done: int, total: int | None, seconds: float) -> str:
    rate = done / seconds if seconds else 0.0
    text = f"{done:,} of {total:,} names" if total else f"{done:,} names"
    text += f", {rate:,.0f}/s"
    if total and rate and done < total:
        text += f", {timedelta(seconds=round((total - done) / rate))} left"
    return text


@contextmanager
def progress_bar(total: int | None) -> Iterator[Callable[[], None]]:
    """Give a function to call for each name. The bar shows the rate and the time left."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    started = drawn = monotonic()
    done = 0
    with (_in_notebook if hasattr(shell, "kernel") else _on_terminal)(total) as draw:

        def advance() -> None:
            nonlocal done, drawn
            done += 1
            if (now := monotonic()) - drawn > _REDRAW_SECONDS:
                drawn = now
                draw(done, _status(done, total, now - started))

        draw(0, _status(0, total, 0))
        try:
            yield advance
        finally:
            draw(done, _status(done, total, monotonic() - started))


def optional_progress_bar(
    names: object, *, shown: bool
) -> AbstractContextManager[Callable[[], None] | None]:
    """Return a bar for these names if one is wanted."""
    total = (
        len(names) if shown and isinstance(names, Sized) and not isinstance(names, str) else None
    )
    return progress_bar(total) if shown else nullcontext()
