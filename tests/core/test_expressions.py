"""The rules of expressions, their errors and their limits."""

import math
import os
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

from gcsync_core.reading.expressions.error import ExpressionError
from gcsync_core.reading.expressions.expression import check_name, parse
from gcsync_core.reading.expressions.functions import FUNCTIONS
from gcsync_core.reading.expressions.work_limit import WorkLimit
from support.expression_texts import VALUES
from support.scenarios import ROOT

MEANINGS = {
    **{"-2^2": -4, "2^-1": 0.5, "2^3^2": 64, "2^-1^2": 0.25, "1-2-3": -4, "8/2/2": 2, "1--1": 2},
    **{"1+2*3": 7, "2\\8": 4, "1d2": 100, "1/50;": 0.02, "\u22122": -2, "1 + ... why\n 2": 3},
    **{"[1 -2]": [1, -2], "[1 - 2]": -1, "[1-2]": -1, "[a (1)]": [3, 1], "[r(2)]": -2},
    **{"[a' -a']": [3, -3], "[(1 -2)]": -1, "[1 ...\n 2]": [1, 2], "[1,2,a]": [1, 2, 3]},
    **{"1:a-1": [1, 2], "0:0.1:0.3": [0, 0.1, 0.2, 0.3], "[3:-1:2 7]": [3, 2, 7], "[1:0 5]": 5},
    **{"1./r": [1, -0.5], "2.^r": [2, 0.25], "r*r'": 5, "r.*r": [1, 4], "[1 4]/M": [1, 1]},
    **{"sind(180)": 0, "cos(pi)": -1, "deg2rad(180)": math.pi, "round([-2.5 0.5])": [-3, 1]},
    **{"W(end, 2:end)": [5, 0.5], "W(3)": 2, "diag(M)'": [2, 3], "diag(W, 9)'": []},
    "[0 1]';": [[0], [1]],
    "r(:)": [[1], [-2]],
    "[1 2 % one\r\n % between\r\n 3 4\r\n]": [[1, 2], [3, 4]],
    "[1\n%{\n2\n%}\n3]": [[1], [3]],
    "M^2": [[3, 5], [-5, 8]],
    "7*M^-1": [[3, -1], [1, 2]],
    "[5 4; 4 5]^0.5": [[2, 1], [1, 2]],
    "inv([1e-10 0; 0 1e10])": [[1e10, 0], [0, 1e-10]],
    "expm([0 2; 0 0])": [[1, 2], [0, 1]],
    "[zeros(2, 1) eye(2); ones(1, 3)]": [[0, 1, 0], [0, 0, 1], [1, 1, 1]],
    "kron([1; 2], r)": [[1, -2], [2, -4]],
    "blkdiag(a, r)": [[3, 0, 0], [0, 1, -2]],
    "diag([a], 1)": [[0, 3], [0, 0]],
    "r + [0; 1]": [[1, -2], [2, -1]],
    "[[a, 1], [2, n]]": [[3, 1], [2, 2]],
    "2*[[a 1] [2 n]]'": [[6, 4], [2, 4]],
    "[[a,\n 1],\n [2,\n n]]": [[3, 1], [2, 2]],
    "[[a], [1]]": [[3], [1]],
    "[[a; 1], [2; n]]": [[3, 2], [1, 2]],
}
REFUSALS = {
    "unknown name": ["weight", "__import__(1)", "[20 ms]", "x(end)"],
    "Did you mean sqrt": ["sqr(2)", "Sqrt(2)"],
    "shapes do not fit": ["W*W", "M+W", "[r; c]", "[r c]", "W^2", "1/r", "[[1, a], [2]]"],
    "division by zero": ["1/0", "0/0", "1/(1/0)", "r./[1 0]", "0^-1", "0\\1"],
    "complex": ["sqrt(-1)", "log(-1)", "asin(2)", "(-8)^(1/3)", "2i", "1+j", "(-eye(2))^.5"],
    "finite": ["log(0)", "exp(1000)", "tand(90)", "Inf", "[1 NaN]"],
    "singular": ["inv(0)", "inv([1 2 3; 4 5 6; 7 8 9])", "ones(2)^-1", "r/ones(2)"],
    "decimal point": ["0,5", "1,000", "[1,000 2]", "[1,000]", "[0,5 a]", "[a 0,5]", "2*(0,5)"],
    "thousands": ["1 000", "[1 000]", "1.000,5", "ones(1,000)"],
    "without units": ["20 ms", "2pi", "[2a]", "[20 ms]", "1_000"],
    "percentage": ["50%", "50 %", "[50% 1\n]"],
    "operator is missing": ["2(3)", "1 2", "1.2.3", "[1'000]"],
    "no line follows": ["1 + 2 ... + 3", "1 ... + 3\n"],
    "unclear": ["diag(a, 1)", "2*diag(-2, -1)", "[1 -...\n2]"],
    "close": ["(1", "[1 2", "1)", "[1)", "%{\n1"],
    "has no index": ["r(0)", "r(3)", "M(1.5, 1)", "a(1+b)"],
    "must follow": ["1+", "[1,,2]", "(*2)"],
    "need \\[": ["1; 2", "1\n+2"],
    "argument": ["sqrt", "sqrt(2,5)", "diag(1, 2, 3)", "pi(2)"],
    "no meaning": ["a = 1", "a.real", '"1"', "{1}"],
    "no numbers": ["", ";", "% nothing"],
    "over the limit": [
        *("zeros(1e9)", "zeros(1e9, 0)", "9^9^9", "1/9^9^9", "9^(9^9)", "1:1e12", "0:1e-320:1"),
        *("1e999", "M^1e15", "diag([1], 1e9)", "(1:1e4)+(1:1e4)'", "inv(eye(1000))"),
        *("kron(" * 25 + "M" + ", M)" * 25, "+".join(["ones(1000)"] * 100)),
        *("(" * 9999 + "1" + ")" * 9999, "-" * 60_000 + "1", " " * 600_000 + "1"),
    ],
}


@pytest.mark.parametrize("text", MEANINGS)
def test_meaning(text):
    result, expected = parse(text).evaluate(VALUES), np.atleast_2d(MEANINGS[text])
    assert result.shape == expected.shape
    np.testing.assert_allclose(result, expected, rtol=1e-13)


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusal(cause):
    for text in REFUSALS[cause]:
        with pytest.raises(ExpressionError, match=cause):
            parse(text).evaluate(VALUES)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(("fault", "column"), [("1/0", 4), ("1*x", 5), ("1 @", 5), ("2pi", 4)])
def test_an_error_has_its_line_and_column(fault, column, ending):
    with pytest.raises(ExpressionError) as caught:
        parse(f"[1 ... note\n 2 % note\n 3 {fault}]".replace("\n", ending)).evaluate()
    assert (caught.value.line, caught.value.column) == (2, column)
    assert caught.value.unknown == ("x" if "x" in fault else None)


def test_one_parse_serves_many_values_and_shares_no_memory():
    expression = pickle.loads(pickle.dumps(parse("[0; sqrt(M)/m*pi/pi]")))
    assert expression.names == {"m", "M"}
    for mass in (1, 2, 4):
        assert expression.evaluate({"m": mass, "M": 16})[1, 0] == 4 / mass
    value = np.ones((2, 2))
    assert not np.shares_memory(parse("x").evaluate({"x": value}), value)


def test_a_long_chain_needs_no_recursion():
    assert parse("+".join("1" * 3000)).evaluate() == 3000


def test_a_shared_work_limit_runs_out():
    work = WorkLimit()
    for _ in range(9):
        parse("zeros(1000)", work).evaluate(work=work)
    with pytest.raises(ExpressionError, match="steps of work"):
        parse("zeros(1000)", work).evaluate(work=work)


def test_names():
    for name in ("pi", "eye", "end", "2a", "a b", ""):
        with pytest.raises(ExpressionError):
            check_name(name)
    for name in ("m_1", "i", "length", "\u03c9"):
        check_name(name)
        assert parse(f"2*{name}").evaluate({name: 4}) == 8


def test_the_manual_lists_every_function():
    listed = re.findall(r"`(\w+)`", (ROOT / "docs/reference/expressions.md").read_text())
    assert set(FUNCTIONS) <= set(listed)


FUZZ = """
import resource, sys
import numpy as np
from support.expression_texts import VALUES, Writer
from gcsync_core.reading.expressions.expression import parse
from gcsync_core.reading.expressions.error import ExpressionError
from gcsync_core.reading.expressions.functions import FUNCTIONS

assert "lark" not in sys.modules
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
writer, read = Writer(seed=2), 0
for _ in range(2000):
    for text in (writer.damaged(), writer.extreme(FUNCTIONS)):
        print(ascii(text), flush=True)
        try:
            result = parse(text).evaluate(VALUES)
        except ExpressionError as error:
            assert str(error).isprintable() and len(str(error)) < 400
        else:
            assert result.ndim == 2 and result.dtype == float and np.isfinite(result).all()
            read += 1
assert 800 < read < 3200, read
"""


def test_fuzz_finds_no_traceback_under_a_cap_on_memory_and_time():
    settings = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", FUZZ],
        cwd=ROOT / "tests",
        env=os.environ | settings,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (done.returncode, done.stderr) == (0, ""), done.stdout.splitlines()[-1:]
