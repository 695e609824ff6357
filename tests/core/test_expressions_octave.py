"""Generated expressions, worked out by GNU Octave and by the product."""

import re
import shutil
import subprocess
from collections import Counter

import numpy as np
import pytest

from gcsync_core.reading.expressions.error import ExpressionError
from gcsync_core.reading.expressions.expression import parse
from support.expression_texts import VALUES, Writer

TEXTS = 12_000
STRICTER = (
    *("division by zero", "is complex", "not finite", "over the limit", "singular"),
    *("no single answer", "full set of eigenvectors", "must be one number"),
    r"(\b0×\d+|×0) \^|\^ (0×|\d+×0)",  # A power with an empty matrix that is not square.
)
"""Octave goes on through these, and may come to a real and finite end. The product stops."""
SCRIPT = """
warning('off', 'all');
% Octave's special types for ranges and diagonal matrices have rules that MATLAB lacks.
optimize_diagonal_matrix(false); optimize_range(false);
texts = strsplit(fileread('texts'), '@');
for k = 1:numel(texts)
  try
    eval(['x = ' texts{k} "\\n"]);
    if norm(imag(x(:))) < 1e-12 * norm(x(:)), x = real(x); end
    if iscomplex(x) || ~all(isfinite(x(:))) || numel(x) > 1e4, error('unusable'); end
    fprintf(out, '%d %d', size(x)); fprintf(out, ' %.17g', x.');
  end
  fprintf(out, '\\n');
end
fclose(out);
"""


def by_octave(texts, folder):
    """An array for each text, or None where Octave has no real and finite result."""
    names = [f"{name} = {str(rows).replace('], [', '; ')};" for name, rows in VALUES.items()]
    (folder / "texts").write_text("@".join(texts))
    (folder / "check.m").write_text("\n".join([*names, "out = fopen('results', 'w');", SCRIPT]))
    subprocess.run(
        ["octave-cli", "--norc", "--no-history", "--quiet", "check.m"],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        timeout=300,
        check=True,
    )
    for line in (folder / "results").read_text().splitlines():
        words = line.split()
        yield np.array(words[2:], float).reshape(int(words[0]), int(words[1])) if words else None


def close(ours, theirs):
    scale = 1 + np.abs(theirs).max(initial=0)
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0, atol=1e-8 * scale)


def compare(texts, folder):
    counts, wrong = Counter(), []
    for text, theirs in zip(texts, by_octave(texts, folder), strict=True):
        try:
            ours = parse(text).evaluate(VALUES)
        except ExpressionError as error:
            counts["both refuse" if theirs is None else "stricter"] += 1
            if theirs is not None and not any(re.search(cause, str(error)) for cause in STRICTER):
                wrong.append((text, str(error), theirs.tolist()))
        else:
            counts["same"] += 1
            if theirs is None or not close(ours, theirs):
                wrong.append((text, ours.tolist(), theirs if theirs is None else theirs.tolist()))
    return counts, wrong


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="GNU Octave is not installed.")
def test_generated_expressions_mean_what_they_mean_in_octave(tmp_path):
    writer = Writer(seed=1)
    counts, wrong = compare([writer.text() for _ in range(TEXTS)], tmp_path)
    assert wrong == []
    assert counts["same"] > TEXTS / 3
    assert counts["both refuse"] > TEXTS / 10
    assert counts["stricter"] < TEXTS / 20
