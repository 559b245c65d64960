"""Evaluate MATLAB expressions on real matrices, by precedence climbing."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from rgd_core.io.matpower.tokens import CLOSER, ScriptError, Token
from rgd_core.io.matpower.values import (
    CONSTANTS,
    FUNCTIONS,
    Index,
    Matrix,
    Refusal,
    Workspace,
    scalar,
)

_LOOSEST_FIRST = ("||", "&&", "|", "&", "< <= > >= == ~= !=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {
    symbol: level
    for level, symbols in enumerate(_LOOSEST_FIRST, start=1)
    for symbol in symbols.split()
}
_END = Token("end", "", 0)


@dataclass
class Evaluator:
    """A cursor over one statement's tokens, which evaluates them as it takes them."""

    tokens: list[Token]
    workspace: Workspace
    position: int = 0
    _in_matrix: bool = False  # directly inside [ ], where white space separates elements
    _extents: list[int] = field(default_factory=list)  # what `end` means in each open index

    @property
    def line(self) -> int:
        """The line of the token last taken."""
        taken = min(self.position, len(self.tokens))
        return self.tokens[max(taken - 1, 0)].line

    def peek(self, ahead: int = 0) -> Token:
        """A token not yet taken."""
        at = self.position + ahead
        return self.tokens[at] if at < len(self.tokens) else _END

    def accept(self, *symbols: str) -> str:
        """Take the next token if it is one of these symbols; else give ''."""
        text = self.peek().text
        if text not in symbols:
            return ""
        self.position += 1
        return text

    def expect(self, symbol: str) -> None:
        """Take a symbol that must come next."""
        if not self.accept(symbol):
            raise self._unexpected()

    def rest(self) -> Matrix:
        """The value of all the remaining tokens."""
        value = self._value()
        if self.peek() is not _END:
            raise self._unexpected()
        return value

    def indices(self, indexed: Matrix | None) -> list[Index]:
        """The arguments after an opening parenthesis, of a matrix or (None) of a function."""
        outer = self._in_matrix
        self._in_matrix = False
        arguments = [self._argument(indexed, first=True)]
        while self.accept(","):
            arguments.append(self._argument(indexed, first=False))
        self.expect(")")
        self._in_matrix = outer
        return arguments

    def _argument(self, indexed: Matrix | None, *, first: bool) -> Index:
        if self.peek().text == ":" and self.peek(1).text in (",", ")"):
            self.position += 1
            return None
        if indexed is None:
            return self._value()
        rows, columns = indexed.shape
        if not first:
            self._extents.append(columns)
        elif 1 in indexed.shape and self._is_last_argument():  # a vector's only index
            self._extents.append(indexed.size)
        else:
            self._extents.append(rows)
        value = self._value()
        self._extents.pop()
        return value

    def _is_last_argument(self) -> bool:
        depth = 0
        ahead = 0
        while depth or self.peek(ahead).text not in (",", ")"):
            text = self.peek(ahead).text
            if text in CLOSER:
                depth += 1
            elif text in CLOSER.values():
                depth -= 1
            ahead += 1
        return self.peek(ahead).text == ")"

    def _unexpected(self) -> Refusal:
        token = self.peek()
        self.position += 1
        if token is _END:
            return Refusal("the statement ends too early")
        return Refusal(f"{token.text[:40]!r} is not understood here")

    def _value(self, lowest: int = 1) -> Matrix:
        """An expression of the binary operators whose precedence is at least `lowest`."""
        left = self._signed(powers=True)
        while True:
            symbol = self.peek().text
            level = _PRECEDENCE.get(symbol, 0)
            if level < lowest:
                break
            # In [1 -2] the sign starts an element; in [1 - 2] and [1-2] it subtracts.
            if self._starts_element() and symbol in ("+", "-") and not self.peek(1).spaced:
                break
            self.position += 1
            right = self._value(level + 1)
            if symbol != ":":
                left = self.workspace.binary(symbol, left, right)
            elif self.accept(":"):
                left = self.workspace.range(left, right, self._value(level + 1))
            else:
                left = self.workspace.range(left, scalar(1), right)
        return left

    def _starts_element(self) -> bool:
        return self._in_matrix and self.peek().spaced

    def _signed(self, *, powers: bool) -> Matrix:
        """A power binds tighter than a sign on its left, and takes a sign on its right."""
        signs = []
        while sign := self.accept("+", "-", "~"):
            signs.append(sign)
        value = self._operand()
        while powers and (symbol := self.accept("^", ".^", "'", ".'")):
            if symbol.endswith("'"):
                value = value.T
            else:
                value = self.workspace.binary(symbol, value, self._signed(powers=False))
        for sign in reversed(signs):  # −x is 0 − x, and ~x is 0 == x
            value = self.workspace.binary("==" if sign == "~" else sign, scalar(0), value)
        return value

    def _operand(self) -> Matrix:
        token = self.peek()
        if token.kind not in ("number", "name") and token.text not in ("(", "["):
            raise self._unexpected()
        self.position += 1
        if token.kind == "number":
            return scalar(float(token.text.lower().replace("d", "e")))
        if token.kind == "name":
            return self._named(token.text)
        outer = self._in_matrix
        self._in_matrix = token.text == "["
        value = self._matrix() if self._in_matrix else self._value()
        self.expect(CLOSER[token.text])
        self._in_matrix = outer
        return value

    def _named(self, name: str) -> Matrix:
        called = self.peek().text == "(" and not self._starts_element()
        if called:
            self.position += 1
        if name in self.workspace.variables:
            value = self.workspace.variables[name]
            if value is None:
                raise Refusal(f"{name} is not a matrix of numbers")
            return self.workspace.read(value, self.indices(value)) if called else value
        if called and name in FUNCTIONS:
            arguments = self.indices(None)
            if any(argument is None for argument in arguments):
                raise Refusal(f"':' is no argument for {name}")
            return self.workspace.call(name, [a for a in arguments if a is not None])
        if not called and name in CONSTANTS:
            return scalar(CONSTANTS[name])
        if not called and name in ("true", "false"):
            return scalar(name == "true").astype(bool)
        if not called and name == "end" and self._extents:
            return scalar(self._extents[-1])
        raise Refusal(f"{name[:60]!r} is not a variable, nor a function that rgd applies")

    def _matrix(self) -> Matrix:
        rows: list[tuple[int, Matrix]] = []  # each with its line
        while (token := self.peek()).text != "]":
            if token.row is not None:
                self.position += 1
                rows.append((token.line, np.frombuffer(token.row)[None]))
            elif not self.accept(";"):
                row = self._row()
                if row.size:
                    rows.append((token.line, row))
        widths = Counter(row.shape[1] for _, row in rows)
        if len(widths) > 1:
            [(usual, _)] = widths.most_common(1)
            line, row = next((line, row) for line, row in rows if row.shape[1] != usual)
            raise ScriptError(f"this row has {row.shape[1]} numbers, and others have {usual}", line)
        return self.workspace.join([row for _, row in rows], axis=0)

    def _row(self) -> Matrix:
        parts = []
        while self.peek().text not in (";", "]"):
            parts.append(self._value())
            if not (self.accept(",") or self.peek().spaced or self.peek().text in (";", "]")):
                raise self._unexpected()
        return self.workspace.join(parts, axis=1)
