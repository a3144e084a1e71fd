"""Which preset to write."""

from ..._base.versions import VERSION_1
from ..._methods.presets import preset, preset_table


def preset_number(table: str, name: str) -> int:
    """The latest preset of that name, so that appending one changes what is written but not what can be read."""
    return max(number for number, entry in enumerate(preset_table(table)) if entry["name"] == name)


def preset_version(table: str, number: int) -> int:
    """The oldest format version in which it may be written."""
    return preset(table, number).get("version", VERSION_1)
