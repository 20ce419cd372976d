"""Running a validation's tasks on an executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from typing import Any

from cosim_io.progress import Progress


def run_tasks(
    tasks: Sequence[Callable[[], Any]], executor: Executor, progress: Progress
) -> list[Any]:
    """The results, in the order of the tasks. The first failure is raised at once."""
    progress(0, len(tasks))
    futures = [executor.submit(task) for task in tasks]
    for done, future in enumerate(as_completed(futures), start=1):
        future.result()
        progress(done, len(tasks))
    return [future.result() for future in futures]
