"""Notes and warnings for the user, collected while inputs are read."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """What the user is told about a scenario as it is built."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, notes: list[str], warnings: list[str]) -> None:
        self.notes += notes
        self.warnings += warnings
