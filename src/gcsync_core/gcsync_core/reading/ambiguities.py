"""Warnings for matrices that are valid, but that the user may have meant differently."""

import re

from gcsync_core.reading.matrix_text import without_comments

_TIGHT_COMMA = re.compile(r"\d,\d")
_THOUSANDS = re.compile(r"\d,0\d")
_ARGUMENTS = re.compile(r"\w\([^()\[\]]*\)")
_LOOSE_DIAG = re.compile(r"diag\s*\(\s*[^][(),\s]+[,\s]+[^][(),\s][^][()]*\)")
_SIGNED_TERMS = re.compile(r"[^][\s,;()]+(?: +[+\u2212-][^][\s,;]+)+")
_SIDE_BY_SIDE = re.compile(r"\][ \t]*\[")
_WRAPPED_ROW = re.compile(r"\[\s*\[[^][\n]*\d[ \t]*\n[^][]*\d[^][]*\]\s*\]")
_PERCENTAGE = re.compile(r"[^\n%#]*[\d.] ?%\s*")


def comma_warning(text: str) -> str | None:
    """A warning if a comma, which always separates numbers, may be meant as part of a number."""
    if not _TIGHT_COMMA.search(text):
        return None
    text = _ARGUMENTS.sub("f", without_comments(text))
    bare = "[" not in text and text.count(",") == 1
    if bare or ", " in text or _THOUSANDS.search(text):
        for row in re.split(r"[][;\n]", text):
            mixed = (bare or ", " in row) and "." not in row and _TIGHT_COMMA.search(row)
            if mixed or _THOUSANDS.search(row):
                return (
                    f"every comma in {row.strip()[:40]!r} is read as parting two numbers. Put a "
                    "space after each, or use a decimal point and no separator of thousands."
                )
    return None


def matlab_warning(text: str) -> str | None:
    """A warning if MATLAB would read this matrix of plain numbers differently."""
    if _PERCENTAGE.fullmatch(text):
        return "the % starts a comment, and does not divide by 100."
    text = without_comments(text).strip()
    if _LOOSE_DIAG.fullmatch(text):
        return (
            "diag(a, b) is read as diag([a, b]), but MATLAB would put a on the b-th diagonal. "
            "Write diag([a, b]), or for MATLAB's meaning diag([a], b)."
        )
    if _SIGNED_TERMS.fullmatch(text):
        return (
            f"{text[:40]!r} is read as a row of numbers, but MATLAB would add them up. Put a row "
            "in brackets, or for a sum put spaces on both sides of each sign."
        )
    if _SIDE_BY_SIDE.search(text):
        return (
            "[[a b] [c d]] is read as rows, but MATLAB would join them into one row. "
            "Write [a b; c d], or [a b c d]."
        )
    if _WRAPPED_ROW.fullmatch(text):
        return "this is read as one row, but MATLAB would start a row on each line. Drop one [ ]."
    return None
