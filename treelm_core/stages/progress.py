"""How a build tells of its progress. The library is silent; the command line draws."""


class Progress:
    def job(self, name: str | None) -> None:
        """A job begins, such as `count treelet`. None says that it has ended."""

    def begin(self, title: str, tasks: int) -> None:
        """One of the job's rounds begins."""

    def advance(self) -> None:
        """One of the round's tasks is done. Any thread may call this."""
