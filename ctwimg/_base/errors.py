"""The package's exceptions. Only the first is public."""

from opcode import opmap


class CtwiError(OSError):
    """A file is foreign, damaged, too new or over a limit, or cannot be delivered without loss."""

    __module__ = "ctwimg"


class OverLimit(CtwiError):
    """Unlike damage, this must not be passed over: the same file may open with other limits."""


class Damaged(CtwiError):
    """A .ctwi file is not as it was written."""


class NoSuchFrame(IndexError, ValueError):
    """Sequences raise the one, and imageio's plugins the other."""


def is_raised_by_us(error: BaseException) -> bool:
    """Whether its message was written for our users, and not by a library or by Python."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if not last or not last.tb_frame.f_globals.get("__name__", "").startswith("ctwimg."):
        return False
    return last.tb_frame.f_code.co_code[last.tb_lasti] == opmap["RAISE_VARARGS"]


def damaged(cause: str) -> CtwiError:
    return Damaged(f"damaged .ctwi file: {cause}")


def too_new(feature: str) -> CtwiError:
    return CtwiError(f"this .ctwi file uses {feature}, which this version does not know: upgrade ctwimg")
