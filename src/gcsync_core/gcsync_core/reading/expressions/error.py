"""The error that a bad expression raises, and formatting for its messages."""

from gcsync_core.reading.matrix_text import MatrixError

SHOWN_CHARACTERS = 40


class ExpressionError(MatrixError):
    """The cause, and its line and column in the text, both counted from zero."""

    def __init__(self, cause: str, unknown: str | None = None) -> None:
        super().__init__(cause)
        self.column = 0
        self.unknown = unknown
        """The name that has no value, if that is the cause."""

    def at(self, text: str, offset: int) -> "ExpressionError":
        self.line = text.count("\n", 0, offset)
        self.column = offset - text.rfind("\n", 0, offset) - 1
        return self


def quoted(text: str) -> str:
    return repr(text if len(text) <= SHOWN_CHARACTERS else text[:SHOWN_CHARACTERS] + "...")


def size_of(shape: tuple[int, ...]) -> str:
    return f"{shape[0]}×{shape[1]}"
