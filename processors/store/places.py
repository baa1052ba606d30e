"""Where a store keeps each thing."""

from dataclasses import dataclass
from pathlib import Path

from processors.files.kept_layout import CACHE, RESULTS
from processors.store.summaries import SUMMARIES
from processors.store.tables import TableFile


@dataclass(frozen=True)
class Places:
    root: Path

    @property
    def results(self) -> Path:
        return self.root / RESULTS

    @property
    def cache(self) -> Path:
        return self.root / CACHE

    @property
    def index(self) -> Path:
        return self.cache / "index.sqlite"

    @property
    def summaries(self) -> Path:
        return self.cache / "summaries"

    @property
    def draft(self) -> Path:
        return self.cache / "draft"

    def of(self, file: TableFile) -> Path:
        return (self.summaries if file.name in SUMMARIES else self.results) / file.path
