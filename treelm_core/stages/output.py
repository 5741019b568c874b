"""The layout of a build's output folder."""

from dataclasses import dataclass

from treelm_core.storage.folder import Folder


@dataclass(frozen=True)
class Output:
    root: Folder

    @property
    def parsed(self) -> Folder:
        return self.root / "parsed"

    def counts(self, name: str) -> Folder:
        return self.root / "counts" / name

    def model(self, name: str) -> Folder:
        return self.root / "models" / name

    @property
    def work(self) -> Folder:
        """What one stage passes from round to round. Nothing here outlives a finished stage."""
        return self.root / ".work"

    def clear_work(self) -> None:
        self.root.remove(".work")
