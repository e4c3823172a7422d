"""The steps that bring a record of an earlier format version up to the present one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

Fields = dict[str, Any]

VERSION = 1
# STEPS[v][name] turns the fields of a record of version v into those of version v + 1.
STEPS: dict[int, dict[str, Callable[[Fields], Fields]]] = {}


def migrate(name: str, fields: Fields, version: int) -> Fields:
    for earlier in range(version, VERSION):
        if step := STEPS[earlier].get(name):
            fields = step(fields)
    return fields
