"""What `Workers` asks of a place where tasks run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, TypeVar

from lmspark._compute.shuffle import Held

Task = TypeVar("Task")


class Executor(ABC):
    is_local: ClassVar[bool]  # whether the tasks run on the driver's machine, without Spark
    most_tasks_a_core: ClassVar[int]  # the dearer a task is to start, the fewer there should be
    shuffle: ClassVar[type[Held]]  # how data moves from one round of tasks to the next

    @property
    @abstractmethod
    def cores(self) -> int:
        """The number of tasks that can run at once."""

    @abstractmethod
    def run(self, tasks: Sequence[Task], work: Callable[[Task], Iterable[Any]]) -> list[Any]:
        """Call `work` once for each task, and return all that the calls yield, in no order."""
