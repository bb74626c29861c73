"""Stands in for `_asyncio`, whose C task queue reads the real clock. The scheduler is MicroPython's own."""

import wire
from virtual_time import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class TaskQueue:
    """A linked list, soonest first; tasks due at the same time keep their order."""

    def __init__(self) -> None:
        self.next: Task | None = None

    def peek(self) -> "Task | None":
        return self.next

    def push(self, task: "Task", key: "int | None" = None) -> None:
        if key is None:
            key = wire.ticks_ms
        task.data = None
        task.ph_key = key
        before: Task | TaskQueue = self
        while before.next and ticks_diff(before.next.ph_key, key) <= 0:
            before = before.next
        task.next = before.next
        before.next = task

    def pop(self) -> "Task":
        task = self.next
        if task is None:
            raise IndexError("empty heap")
        self.next = task.next
        task.next = None
        return task

    def remove(self, task: "Task") -> None:
        before: Task | TaskQueue = self
        while before.next and before.next is not task:
            before = before.next
        before.next = task.next
        task.next = None


class Task:
    """`state` is True while it runs, a queue once it is awaited, None or False when done."""

    scheduler: dict = {}  # the globals of asyncio.core

    def __init__(self, coro: object, scheduler: "dict | None" = None) -> None:
        self.coro = coro
        self.data: Any = None  # what it waits on, or what to throw into it, or its outcome
        self.state: Any = True
        self.ph_key = 0
        self.next: Task | None = None
        if scheduler:
            Task.scheduler = scheduler

    def __iter__(self) -> "Task":
        if self.state is True:
            self.state = TaskQueue()
        elif self.done():
            self.state = False
        elif not isinstance(self.state, TaskQueue):
            raise RuntimeError("can't wait")
        return self

    def __next__(self) -> None:
        if self.done():
            raise self.data
        waiter = Task.scheduler["cur_task"]
        self.state.push(waiter)
        waiter.data = self

    def done(self) -> bool:
        return not self.state

    def cancel(self) -> bool:
        if self.done():
            return False
        if self is Task.scheduler["cur_task"]:
            raise RuntimeError("can't cancel self")
        task = self
        while isinstance(task.data, Task):
            task = task.data
        runnable = Task.scheduler["_task_queue"]
        if hasattr(task.data, "remove"):
            task.data.remove(task)
            runnable.push(task)
        elif ticks_diff(task.ph_key, wire.ticks_ms) > 0:
            runnable.remove(task)
            runnable.push(task)
        task.data = Task.scheduler["CancelledError"]
        return True
