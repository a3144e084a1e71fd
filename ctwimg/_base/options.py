"""Names that adapters need before NumPy loads."""

MAGIC = b"\x89CTWI"
EXTENSION = ".ctwi"
EFFORTS = ("fast", "default", "max")
METHODS = ("auto", "ctw", "pcontext", "bitplane", "ctm")
"""What a caller may ask for."""


def check_options(effort: str, method: str) -> None:
    for name, value, choices in (("effort", effort, EFFORTS), ("method", method, METHODS)):
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
