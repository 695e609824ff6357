"""Random texts in MATLAB's notation, made without the product's grammar."""

import random

VALUES = {
    "a": [[3.0]],
    "b": [[-0.5]],
    "n": [[2.0]],
    "r": [[1.0, -2.0]],
    "c": [[4.0], [0.25], [-1.0]],
    "M": [[2.0, 1.0], [-1.0, 3.0]],
    "W": [[1.0, 2.0, 3.0], [-4.0, 5.0, 0.5]],
}
NUMBERS = ["1", "2", "3", "2", "0", "0.5", ".25", "4.", "1.5", "1e-1", "2E+0", "1d1", "pi"]
OPERATORS = ["+", "-", "+", "-", "*", "*", "/", "^", ".*", "./", ".^", "\\", ".\\"]
ENTRYWISE = """sqrt exp log log2 log10 abs sign floor ceil round sin cos tan asin acos atan sinh
cosh tanh asinh acosh atanh deg2rad rad2deg sind cosd tand asind acosd atand sec csc cot asec acsc
acot""".split()  # noqa: SIM905
OF_ONE = ["inv", "expm", "transpose", "diag", "sum", "size", "numel", "length"]
OF_TWO = ["kron", "blkdiag", "kron", "blkdiag", "atan2", "atan2d", "hypot", "min", "max"]


class Writer:
    """Operators are strung together without parentheses, so that precedence decides."""

    def __init__(self, seed):
        self.random = random.Random(seed)

    def pick(self, *choices):
        return self.random.choice(choices)

    def space(self):
        return self.pick("", "", "", " ", " ", "  ", " ...\n ")

    def text(self):
        return self.expression(self.pick(0, 1, 1, 2, 2)) + self.pick("", "", "", ";", " % note")

    def expression(self, depth):
        text = self.signed(depth)
        for _ in range(self.pick(0, 0, 1, 1, 2, 3 - depth)):
            text += self.space() + self.pick(*OPERATORS) + self.space()
            # Octave reads ++ and -- as C does. MATLAB has no such operators.
            text += self.signed(depth, " " if text[-1] in "+-" else "")
        return text

    def signed(self, depth, gap=""):
        sign = self.pick("", "", "", "", "", "", "-", "-", "+", "- ", "-+")
        return (gap + sign if sign else "") + self.value(depth) + self.pick(*[""] * 8, "'", ".'")

    def value(self, depth):
        if depth == 0 or self.random.random() < 0.3:
            return self.pick(*NUMBERS, "a", "a", "b", "n", *VALUES)
        make = self.pick(self.matrix, self.matrix, self.call, self.group, self.index, self.span)
        return make(depth - 1)

    def group(self, depth):
        return f"({self.space()}{self.expression(depth)}{self.space()})"

    def span(self, depth):
        parts = [self.pick("0", "1", "-1", "n", "a-1", "b", "0.1", "0.3", "-a", "2^n", "0.7")]
        parts += [self.pick("0.1", "-0.2", "b", "2", "1/3", "0")] * self.pick(0, 1)
        parts += [self.pick("1", "n", "a+1", "0.3", "-n", "0.9", "2*n", "-0.7")]
        return self.pick("(%s)", "[%s]", "[%s 7]") % self.pick(":", " : ", " :").join(parts)

    def matrix(self, depth):
        columns, gap = self.pick(1, 2, 2, 3), self.pick(" ", " ", ", ", " , ", " ...\n ")
        rows = [
            gap.join(self.pick(self.expression, self.signed)(depth) for _ in range(columns))
            for _ in range(self.pick(1, 1, 2))
        ]
        body = self.pick(";", "; ", "\n", ";\n", " % note\n ", "\n\n % note\n").join(rows)
        # The closing semicolon is no row. The [] keeps this from being a list of lists.
        start = "[]; " if body.startswith("[") else self.pick("", " ", "\n")
        return f"[{start}{body}{self.pick('', '', ' ', ';')}]"

    def index(self, depth):
        places = ["1", "2", "n", ":", "end", "end-1", "[2 1]", "[1; 1]", "1:end", "end:-1:1", "a"]
        places += ["[1 end]", "min(end, 2)", "[1 2; 2 1]", "[]", "r(end)+3"]
        chosen = [self.pick(*places) for _ in range(self.pick(1, 2))]
        return f"{self.pick(*VALUES)}({', '.join(chosen)})"

    def call(self, depth):
        x, y = self.expression(depth), self.expression(depth)
        size, other = (self.pick("1", "2", "n", "a", "0", "n -1") for _ in range(2))
        return self.pick(
            f"{self.pick(*ENTRYWISE)}({x})",
            f"{self.pick(*ENTRYWISE)}{self.pick('', ' ')}({x})",
            f"{self.pick(*OF_ONE)}({x})",
            f"{self.pick(*OF_TWO)}({x}, {y})",
            f"{self.pick('zeros', 'ones', 'eye')}({self.pick(size, f'{size}, {other}', '[2 3]')})",
            f"diag([{x}; []], {self.pick('1', '-1', '0', 'n')})",
            self.pick(
                f"repmat({x}, {size}, {other})",
                f"reshape({self.pick(*VALUES)}, {self.pick(size, '[]')}, {other})",
                f"linspace(b, a, {self.pick('1', 'n', '5')})",
                f"{self.pick('sum', 'size')}({x}, {self.pick(1, 2)})",
            ),
        )

    def damaged(self):
        """A text with slips of the hand, and with sizes that are far too large."""
        pieces = [*"()[],;:'.^*/\\+-%#\n\r\t \0{}=\"@_e0\u00b2\u2212\ud800", "...", "end", "%{\n"]
        pieces += ["1e9", "1e59", "1e-320", "999", "^9^9", "[]", "(:)", "1:1e5", "ones(999)"]
        text = self.text()
        for _ in range(self.pick(0, 1, 1, 2, 5)):
            at = self.random.randrange(len(text) + 1)
            text = text[:at] + self.pick("", *pieces) + text[at + self.pick(0, 0, 1, 3) :]
        return text

    def extreme(self, functions):
        """Each function and operator on arguments at the edges."""
        edges = ["0", "-1", "2", "0.5", "1e59", "-1e59", "1e-320", "1e6", "[]", "zeros(0, 3)", "M"]
        edges += ["zeros(1e6, 0)", "(1:0)", "W", "r", "c", "[1e59 1; 0 -1e59]", "[0 1; 0 0]"]
        edges += ["[1e-320 0; 1 1e-320]", "(1:2000)", "(1:2000)'", "ones(60)", "[1e59 1e59]"]
        x, y, z = (self.pick(*edges) for _ in range(3))
        name = self.pick(*functions, *VALUES)
        return self.pick(
            *(f"{name}({x})", f"{name}({x}, {y})", f"{name}({x}, {y}, {z})"),
            *(f"{x} {self.pick(*OPERATORS)} {y}", f"{x}:{y}:{z}", f"[{x}, {y}; {z}]"),
        )
