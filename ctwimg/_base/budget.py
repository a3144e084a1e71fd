"""What one read of one file may cost. Parsers and recipes charge it before they list, inflate or allocate."""

from .limits import Limits, enforce, over_limit

# A longer file earns more: the limits `objects` and `extra_bytes` hold for each such share of it. A recipe is
# deflated, so a .ctwi file needs far fewer bytes for each object.
_SOURCE_SHARE, _CTWI_SHARE = 1 << 22, 1 << 16
_VALUES_IN_AN_OBJECT = 8
_NO_BOUND = 1 << 62


class Budget:
    """An *object* is a span, a chunk, a piece or the like. A *value* is a far cheaper entry of some table."""

    def __init__(self, limits: Limits, shares: int) -> None:
        self.limits = limits
        self._values_left = limits.objects * shares * _VALUES_IN_AN_OBJECT
        self._bytes_left = self._recipe_left = limits.extra_bytes * shares
        self._picture_was_declared = False

    @classmethod
    def for_source(cls, size: int, limits: Limits) -> "Budget":
        return cls(limits, 1 + size // _SOURCE_SHARE)

    @classmethod
    def for_ctwi(cls, size: int, limits: Limits) -> "Budget":
        return cls(limits, 1 + size // _CTWI_SHARE)

    @classmethod
    def unbounded(cls, limits: Limits | None = None) -> "Budget":
        """For what we wrote ourselves, or have paid for already."""
        return cls(limits or Limits(), _NO_BOUND)

    def charge_objects(self, count: int = 1) -> None:
        self.charge_values(count * _VALUES_IN_AN_OBJECT)

    def charge_values(self, count: int = 1) -> None:
        self._values_left -= count
        if self._values_left < 0:
            raise over_limit("has more parts than its size accounts for", "objects", self.limits)

    def charge_bytes(self, size: int) -> None:
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise over_limit("unpacks to more than its size and its picture account for", "extra_bytes", self.limits)

    def charge_recipe(self, size: int) -> None:
        """For a block of spans. Whatever else the file declares, these must be in proportion to its size."""
        self._recipe_left -= size
        if self._recipe_left < 0:
            raise over_limit("has a longer recipe than its size accounts for", "extra_bytes", self.limits)

    def charge_picture(self, size: int) -> None:
        """For samples that a parser must unpack before it can go on."""
        enforce(self.limits, "image_bytes", size)
        if self._picture_was_declared:
            self.charge_bytes(size)

    def allow(self, *, objects: int = 0, size: int = 0) -> None:
        """For the work that goes with something that has passed another limit."""
        self._values_left += objects * _VALUES_IN_AN_OBJECT
        self._bytes_left += size

    def allow_declared_picture(self, size: int) -> None:
        """A .ctwi file has said how large its original's picture is, so the original may not claim a larger one."""
        self._picture_was_declared = True
        self.allow(size=size)
