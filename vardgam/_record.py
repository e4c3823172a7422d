"""How an object is written in a model file."""

from __future__ import annotations

from typing import Any

import numpy as np


class Record:
    """The fields that the file holds for one class.

    `fields` names them as the file does. Where the class has another name for one, `attributes`
    gives it. A class can so be renamed or rearranged without a change to the format.
    """

    def __init__(self, kind: type, fields: str, /, **attributes: str) -> None:
        self.kind = kind
        self.attributes = {name: attributes.get(name, name) for name in fields.split()}

    def fields_of(self, value: object) -> dict[str, Any]:
        return {name: getattr(value, attribute) for name, attribute in self.attributes.items()}

    def build(self, fields: dict[str, Any]) -> Any:
        if fields.keys() != self.attributes.keys():
            raise ValueError(f"a record has the fields {sorted(fields)}")
        return self.kind(**{self.attributes[name]: value for name, value in fields.items()})


def require(holds: object, what: str) -> None:
    """Refuse a record that was read from a file. `archive.read` words the error for the caller."""
    if not holds:
        raise ValueError(f"{what} is inconsistent")


def is_array(value: object, *shape: int) -> bool:
    return isinstance(value, np.ndarray) and value.shape == shape and value.dtype == np.float64


def are_numbers(*values: object) -> bool:
    """Whether numpy would take each as an ordinary number. JSON's integers have no bound."""
    return all(isinstance(v, float) or (isinstance(v, int) and abs(v) < 2**63) for v in values)
