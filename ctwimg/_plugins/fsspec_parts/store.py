"""What the file system needs of the one below it."""

from abc import abstractmethod
from datetime import datetime
from typing import Any

from ..._archive.storage import Stored, WritableStorage


class Store(WritableStorage):
    def in_detail(self, stored: Stored) -> Stored:
        """For one that `probe` may have given."""
        return self.find(stored.path) if stored.details is None else stored

    @abstractmethod
    def make_folder(self, path: str) -> None:
        """With its parents. It may be there already."""

    @abstractmethod
    def remove_folder(self, path: str) -> None:
        """Raises OSError unless it is empty."""

    @abstractmethod
    def is_link(self, stored: Stored) -> bool: ...

    @abstractmethod
    def facts(self, stored: Stored) -> dict[str, Any]:
        """Its times, mode and owner, as fsspec names them."""

    @abstractmethod
    def modified(self, stored: Stored) -> datetime: ...

    @abstractmethod
    def created(self, stored: Stored) -> datetime: ...

    @abstractmethod
    def content_key(self, stored: Stored) -> object:
        """It changes with the file's content, and not with the way in which the file was found."""
