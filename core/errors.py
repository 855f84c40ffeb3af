"""The errors that reach users, each with its exit status."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class GridflockError(Exception):
    """A failure whose message is complete without a traceback."""

    exit_status = 3


class InputError(GridflockError):
    """A file, option or plug-in of the user's is wrong."""

    exit_status = 2


class InfrastructureError(GridflockError):
    """The broker, a process or the disk failed, so the run says nothing about the controller."""


class Collapse(Exception):
    """The grid or its controller left the range in which the model holds. That is a result, not an error."""

    def __init__(self, node: str, reason: str) -> None:
        super().__init__(node, reason)
        self.node = node
        self.reason = reason


class Problem(ValueError):
    """A wrong value at `path` inside some document. Whoever read the document adds the file and line."""

    def __init__(self, message: str, *path: str | int) -> None:
        super().__init__(message)
        self.path = path


@contextmanager
def given_at(place: object) -> Iterator[None]:
    """A wrong value or file within is an error at `place`: an option, say, or a variable."""
    try:
        yield
    except (ValueError, InputError) as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def on_os_error(kind: type[GridflockError], failure: str, remedy: str) -> Iterator[None]:
    """Tell what failed, the system's reason, and what to do."""
    try:
        yield
    except OSError as error:
        raise kind(f"{failure} ({error.strerror}). {remedy}") from None


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short when there are many."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among `choices`."""
    from difflib import get_close_matches

    known = list(choices)
    near = get_close_matches(word.lower(), known, n=1, cutoff=0.7)
    return f"Did you mean '{near[0]}'?" if near else f"Choose from: {listing(known, 24) or '(none)'}."
