"""The progress bar, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

_STARTING = "starting (the first run compiles, for up to a minute)"


@contextmanager
def progress_bar(label: str, steps: int, shown: bool, in_tenths: bool = True) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the steps done. A log file gets a line in place of a bar, and more `in_tenths`."""
    console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
    if not (shown and console.is_terminal):
        tenths_shown = {0}

        def log(step: int) -> None:
            if in_tenths and 10 * step // steps not in tenths_shown:
                tenths_shown.add(10 * step // steps)
                console.print(f"{label}: {step / steps:.0%}")

        console.print(f"{label}: {_STARTING}" if in_tenths else label, soft_wrap=True)
        yield log
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(f"{label}: {_STARTING}", total=steps)
        yield lambda step: bar.update(task, completed=step, description=label)
