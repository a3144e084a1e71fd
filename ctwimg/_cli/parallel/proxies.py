"""How a worker process calls the objects that a run shares. These stay in the first process."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol


class Messenger(Protocol):
    def tell(self, place: int, method: str, *args: object) -> None: ...

    def ask(self, place: int, method: str, *args: object) -> Any: ...


class Proxy:
    """Its methods take only positional arguments. Those that the class lists as UNANSWERED return at once."""

    def __init__(self, messenger: Messenger, place: int, kind: type) -> None:
        """`place` is the object's, among those that are shared."""
        self._messenger, self._place, self._kind = messenger, place, kind

    def __getattr__(self, method: str) -> Callable[..., Any]:
        waits = method not in getattr(self._kind, "UNANSWERED", ())
        return partial(self._messenger.ask if waits else self._messenger.tell, self._place, method)
