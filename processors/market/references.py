"""How a result's lineage names what it was made from."""

import re
from dataclasses import dataclass
from typing import Self

_FORM = re.compile(r"(?P<name>.*?)(?:#(?P<run_number>\d+)|@(?P<digest>\w+))?", re.DOTALL)


@dataclass(frozen=True)
class Reference:
    """One version of a flow is written `contracts/2024-03-01#2`. Standing rows and our own results end in a digest."""

    name: str
    run_number: int | None = None
    digest: str = ""

    @classmethod
    def to_flow(cls, flow: str, key: str, run_number: int) -> Self:
        return cls(f"{flow}/{key}", run_number)

    @classmethod
    def parse(cls, text: str) -> Self:
        parts = _FORM.fullmatch(text)
        assert parts, "any text is at least a name"
        run_number = int(parts["run_number"]) if parts["run_number"] else None
        return cls(parts["name"], run_number, parts["digest"] or "")

    def __str__(self) -> str:
        return self.name + self.version

    @property
    def version(self) -> str:
        """As it is written after the name."""
        if self.is_to_flow:
            return f"#{self.run_number}"
        return f"@{self.digest}" if self.digest else ""

    @property
    def is_to_flow(self) -> bool:
        return self.run_number is not None

    @property
    def flow(self) -> str:
        return self.name.partition("/")[0]

    @property
    def key(self) -> str:
        return self.name.partition("/")[2]


def reference_by_digest(name: str, digest: str) -> str:
    return str(Reference(name, digest=digest))
