"""The package's one exception."""


class CtwiError(OSError):
    """A file is foreign, damaged, too new or over a limit, or cannot be delivered without loss."""

    __module__ = "ctwimg"


def damaged(cause: str) -> CtwiError:
    return CtwiError(f"damaged .ctwi file: {cause}")


def too_new(feature: str) -> CtwiError:
    return CtwiError(f"this .ctwi file uses {feature}, which this version does not know: upgrade ctwimg")
