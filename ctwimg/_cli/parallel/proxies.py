"""How a worker process calls the objects that a run shares. These stay in the first process."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeVar

_F = TypeVar("_F", bound=Callable[..., None])


def needs_no_answer(method: _F) -> _F:
    """Marks a method that cannot fail, so that a worker need not wait for it."""
    method.needs_no_answer = True  # type: ignore[attr-defined]
    return method


class Messenger(Protocol):
    def tell(self, place: int, method: str, *args: object) -> None: ...

    def ask(self, place: int, method: str, *args: object) -> Any: ...


class Proxy:
    """Its methods take only positional arguments."""

    def __init__(self, messenger: Messenger, place: int, kind: type) -> None:
        """`place` is the object's, among those that are shared."""
        self._messenger, self._place, self._kind = messenger, place, kind

    def __getattr__(self, method: str) -> Callable[..., Any]:
        waits = not hasattr(getattr(self._kind, method), "needs_no_answer")
        return partial(self._messenger.ask if waits else self._messenger.tell, self._place, method)
