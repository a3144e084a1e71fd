"""The package's exceptions. Only the first is public."""


class CtwiError(OSError):
    """A file is foreign, damaged, too new or over a limit, or cannot be delivered without loss."""

    __module__ = "ctwimg"


class OverLimit(CtwiError):
    """Unlike damage, this must not be passed over: the same file may open with other limits."""


class Damaged(CtwiError):
    """A .ctwi file is not as it was written."""


class Explained(Exception):
    """Its message was written for our users. That of a library's exception was not, and is never shown."""


class Malformed(Explained, ValueError):
    """A file of another format is damaged. The message says how."""


class Unsupported(Explained):
    """A file of another format is sound, but its picture cannot be given rightly. The message says why."""


class NoSuchFrame(Explained, IndexError, ValueError):
    """Sequences raise the one, and imageio's plugins the other."""


def damaged(cause: str) -> CtwiError:
    return Damaged(f"damaged .ctwi file: {cause}")


def too_new(feature: str) -> CtwiError:
    return CtwiError(f"this .ctwi file uses {feature}, which this version does not know: upgrade ctwimg")
