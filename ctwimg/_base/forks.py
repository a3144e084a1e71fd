"""Locks that a forked child finds free. The threads that held them are not in the child, and would never let go."""

import os
import threading
import weakref

_shared = weakref.WeakSet["Shared"]()


class Shared:
    """An object that threads share under its `lock`."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        _shared.add(self)

    def after_fork(self) -> None:
        """Called in the child. Whatever the lock guards may be half changed, so a subclass drops that."""
        self.lock = threading.RLock()


def _renew_all() -> None:
    for each in list(_shared):
        each.after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_all)
