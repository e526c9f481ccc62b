"""The version of the formats of results, checkpoints and scenarios. tests/test_formats.py keeps old ones readable."""

from typing import Any

from phytowalk_runtime.errors import InputError

FORMAT_VERSION = 3


def require_known_format(found: Any, source: object) -> None:
    if isinstance(found, int) and found > FORMAT_VERSION:
        raise InputError(
            f"{source} has format_version {found}, so it is from a newer phytowalk; this one reads up to"
            f" {FORMAT_VERSION}. Upgrade to use it."
        )
