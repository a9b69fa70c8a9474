"""The errors that users are meant to see. Anything else that is raised is a bug."""

from __future__ import annotations


class FoulwatchError(Exception):
    """A failure whose message says what happened and what to do."""


class Refusal(FoulwatchError):
    """A file that cannot be used as it is. It is tried again when it changes."""

    def __init__(self, file: str, cause: str, remedy: str = "", place: str = "") -> None:
        super().__init__(file, cause, remedy, place)
        self.file, self.cause, self.remedy, self.place = file, cause, remedy, place

    def __str__(self) -> str:
        where = f"{self.file}, {self.place}" if self.place else self.file
        return f"{where}: {self.cause.rstrip('.')}.\n{self.remedy}".rstrip()


class NameTaken(Refusal):
    """A run's name is another run's. That may end with no change to its own files."""

    @classmethod
    def by(cls, file: str, name: str, owner: object) -> NameTaken:
        """`owner` is the path of the sheet that has the name."""
        cause = f'the name "{name}" is already that of the run in {owner}'
        return cls(file, cause, "Give this run a `name` of its own, or remove the other sheet.")


class Unavailable(FoulwatchError):
    """A fault that may pass by itself: a locked file, a lost share or database, a full disk."""


class Overtaken(Unavailable):
    """Another process stored the same run while this one was computing it."""


class NotApplicable(FoulwatchError):
    """A model has nothing to say about these runs; the message says what it would need."""


class MissingExtra(FoulwatchError):
    """A feature needs an optional dependency."""

    def __init__(self, feature: str, extra: str) -> None:
        super().__init__(feature, extra)
        self.feature, self.extra = feature, extra

    def __str__(self) -> str:
        return (
            f"{self.feature} needs the `{self.extra}` extra. "
            f'In foulwatch\'s source folder, run: pip install ".[{self.extra}]"'
        )
