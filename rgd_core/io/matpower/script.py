"""Apply the statements of a .m file: assignments and `if`. Anything else is refused by line."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from rgd_core.io.matpower.columns import INDEX_FUNCTIONS, NUMBER
from rgd_core.io.matpower.expressions import Expression
from rgd_core.io.matpower.tokens import ScriptError, Token
from rgd_core.io.matpower.values import Matrix, Refusal, Workspace, scalar

_OTHER_BLOCKS = ("for", "parfor", "while", "switch", "try")
_ADVICE = (
    "rgd never runs a file, so it cannot apply this statement; remove it, or load the case in "
    "MATLAB or Octave and save it again with savecase"
)


@dataclass
class Script:
    """The state of a file, part-way through its statements."""

    workspace: Workspace = field(default_factory=Workspace)
    outputs: tuple[str, ...] = ()  # what the `function` line returns
    changes: list[tuple[int, str]] = field(default_factory=list)  # line and name of each edit
    # For each open block: its line, and whether it is `running`, `waiting` for a branch, or `done`.
    _blocks: list[tuple[int, str]] = field(default_factory=list)

    def apply(self, statements: Iterable[list[Token]]) -> None:
        """Apply statements until the function ends."""
        for count, tokens in enumerate(statements):
            word = tokens[0].text
            if word == "function" and count == 0:
                texts = [token.text for token in tokens]
                returned = tokens[1 : texts.index("=")] if "=" in texts else []
                self.outputs = tuple(token.text for token in returned if token.kind == "name")
                continue
            if word == "return" and self._running:
                return
            if word in ("function", "end", "endfunction") and not self._blocks:
                self._refuse_after_end(tokens, statements)
                return
            expression = Expression(tokens, self.workspace)
            try:
                with np.errstate(all="ignore"):
                    self._statement(expression)
            except Refusal as refusal:
                raise ScriptError(str(refusal), expression.line) from None
        if self._blocks:
            raise ScriptError("this block has no 'end'", self._blocks[-1][0])

    @staticmethod
    def _refuse_after_end(tokens: list[Token], statements: Iterable[list[Token]]) -> None:
        """Only other functions, which nothing here can call, may follow the case's own."""
        if tokens[0].text != "function":
            following = tokens[1:] or next(iter(statements), [])
            if following and following[0].text != "function":
                raise ScriptError("a statement follows the function's 'end'", following[0].line)

    @property
    def _running(self) -> bool:
        return not self._blocks or self._blocks[-1][1] == "running"

    def _statement(self, expression: Expression) -> None:
        line, word = expression.line, expression.peek().text
        if word in ("elseif", "else", "end", "endif") and self._blocks:
            expression.position += 1
            line, state = self._blocks.pop()
            if word in ("elseif", "else"):
                chosen = state == "waiting" and (word == "else" or _holds(expression.rest()))
                state = "running" if chosen else "waiting" if state == "waiting" else "done"
                self._blocks.append((line, state))
            if word != "elseif" and expression.tokens[1:]:
                raise Refusal(f"put what follows '{word}' on a line of its own")
        elif not self._running:
            if word == "if" or word in _OTHER_BLOCKS:
                self._blocks.append((line, "done"))
        elif expression.accept("if"):
            self._blocks.append((line, "running" if _holds(expression.rest()) else "waiting"))
        elif word == "define_constants" and len(expression.tokens) == 1:
            self.workspace.spend(100 * len(NUMBER))
            self.workspace.variables.update({name: scalar(n) for name, n in NUMBER.items()})
        elif word == "[":
            self._name_columns(expression.tokens)
        else:
            self._assign(expression)

    def _name_columns(self, tokens: list[Token]) -> None:
        """`[PQ, PV, ...] = idx_bus`, where the order of the names decides their values."""
        texts = [token.text for token in tokens if token.text not in (",", "(", ")")]
        if texts[-3:-1] != ["]", "="] or texts[-1] not in INDEX_FUNCTIONS:
            raise Refusal(_ADVICE)
        names, numbers = texts[1:-3], INDEX_FUNCTIONS[texts[-1]].values()
        if len(names) > len(numbers) or not all(n == "~" or n.isidentifier() for n in names):
            raise Refusal(f"{texts[-1]} gives up to {len(numbers)} values, each to a plain name")
        self.workspace.variables.update(zip(names, map(scalar, numbers), strict=False))

    def _assign(self, expression: Expression) -> None:
        target, workspace = expression.peek(), self.workspace
        name, variables = target.text, workspace.variables
        if target.kind != "name" or not any(token.text == "=" for token in expression.tokens):
            raise Refusal(f"{name[:60]!r}: {_ADVICE}")
        if name in _OTHER_BLOCKS:
            raise Refusal(f"{name!r}: {_ADVICE}")
        if name in variables:
            self.changes.append((target.line, name))
        expression.position += 1
        if not expression.accept("("):
            expression.expect("=")
            value = None if _is_text(expression.tokens[2:]) else expression.rest()
            workspace.spend(len(variables))
            for stale in [key for key in variables if key.startswith(f"{name}.")]:
                del variables[stale]
            variables[name] = value
            return
        if (old := variables.get(name, np.zeros((0, 0)))) is None:
            raise Refusal(f"{name} is not a matrix of numbers")
        indices = expression.indices(old)
        expression.expect("=")
        if [token.text for token in expression.tokens[expression.position :]] == ["[", "]"]:
            variables[name] = workspace.delete(old, indices)
        else:
            variables[name] = workspace.write(old, indices, expression.rest())


def _holds(condition: Matrix) -> bool:
    return bool(condition.size and condition.all())


def _is_text(tokens: list[Token]) -> bool:
    """Whether a value is only literal text, a cell array of literals, or an empty struct."""
    if [token.text for token in tokens[:4]] in (["struct"], ["struct", "(", ")"]):
        return True
    return any(token.kind == "text" or token.text == "{" for token in tokens) and not any(
        token.kind == "name" or token.text == "=" for token in tokens
    )
