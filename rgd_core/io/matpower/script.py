"""Apply the statements of a .m file: assignments and `if`. Anything else is refused by line."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rgd_core.io.matpower.columns import INDEX_FUNCTIONS, NUMBER
from rgd_core.io.matpower.expressions import Evaluator
from rgd_core.io.matpower.tokens import ScriptError, Token
from rgd_core.io.matpower.values import Matrix, Refusal, Workspace, scalar

_OTHER_BLOCKS = ("for", "parfor", "while", "switch", "try")
_ADVICE = (
    "rgd never runs a file, so it cannot apply this statement; remove it, or load the case in "
    "MATLAB or Octave and save it again with savecase"
)


_WORK_OF_A_CONSTANT = 100  # to make a 1×1 matrix takes about as long as to compute so many numbers


class _BlockState(Enum):
    RUNNING = auto()  # in the branch that was chosen
    WAITING = auto()  # no branch has been chosen yet
    DONE = auto()  # all up to its `end` is skipped


class _OpenBlock(NamedTuple):
    line: int
    state: _BlockState


@dataclass
class Script:
    """The state of a file, part-way through its statements."""

    workspace: Workspace = field(default_factory=Workspace)
    outputs: tuple[str, ...] = ()  # what the `function` line returns
    changes: list[tuple[int, str]] = field(default_factory=list)  # line and name of each edit
    _blocks: list[_OpenBlock] = field(default_factory=list)

    def apply(self, statements: Iterable[list[Token]]) -> None:
        """Apply statements until the function ends."""
        for count, tokens in enumerate(statements):
            word = tokens[0].text
            if word == "function" and count == 0:
                self.outputs = _outputs(tokens)
                continue
            if word == "return" and self._running:
                return
            if word in ("function", "end", "endfunction") and not self._blocks:
                self._refuse_after_end(tokens, statements)
                return
            evaluator = Evaluator(tokens, self.workspace)
            try:
                with np.errstate(all="ignore"):
                    self._statement(evaluator)
            except Refusal as refusal:
                raise ScriptError(str(refusal), evaluator.line) from None
        if self._blocks:
            raise ScriptError("this block has no 'end'", self._blocks[-1].line)

    @staticmethod
    def _refuse_after_end(tokens: list[Token], statements: Iterable[list[Token]]) -> None:
        """Only other functions, which nothing here can call, may follow the case's own."""
        if tokens[0].text != "function":
            following = tokens[1:] or next(iter(statements), [])
            if following and following[0].text != "function":
                raise ScriptError("a statement follows the function's 'end'", following[0].line)

    @property
    def _running(self) -> bool:
        return not self._blocks or self._blocks[-1].state is _BlockState.RUNNING

    def _statement(self, evaluator: Evaluator) -> None:
        line = evaluator.line
        word = evaluator.peek().text
        if self._blocks and evaluator.accept("elseif", "else", "end", "endif"):
            self._end_branch(word, evaluator)
        elif not self._running:
            if word == "if" or word in _OTHER_BLOCKS:
                self._blocks.append(_OpenBlock(line, _BlockState.DONE))
        elif evaluator.accept("if"):
            self._blocks.append(_OpenBlock(line, _state_under(evaluator.rest())))
        elif word == "define_constants" and len(evaluator.tokens) == 1:
            self.workspace.spend(_WORK_OF_A_CONSTANT * len(NUMBER))
            self.workspace.variables.update({name: scalar(n) for name, n in NUMBER.items()})
        elif word == "[":
            self._name_columns(evaluator.tokens)
        else:
            self._assign(evaluator)

    def _end_branch(self, word: str, evaluator: Evaluator) -> None:
        """Go on to the innermost block's next branch, or close the block."""
        block = self._blocks.pop()
        if word in ("elseif", "else"):
            if block.state is not _BlockState.WAITING:
                state = _BlockState.DONE
            elif word == "else":
                state = _BlockState.RUNNING
            else:
                state = _state_under(evaluator.rest())
            self._blocks.append(_OpenBlock(block.line, state))
        if word != "elseif" and len(evaluator.tokens) > 1:
            raise Refusal(f"put what follows '{word}' on a line of its own")

    def _name_columns(self, tokens: list[Token]) -> None:
        """`[PQ, PV, ...] = idx_bus`, where the order of the names decides their values."""
        match [token.text for token in tokens if token.text not in (",", "(", ")")]:
            case ["[", *names, "]", "=", function] if function in INDEX_FUNCTIONS:
                numbers = INDEX_FUNCTIONS[function].values()
            case _:
                raise Refusal(_ADVICE)
        plain = all(name == "~" or name.isidentifier() for name in names)
        if len(names) > len(numbers) or not plain:
            raise Refusal(f"{function} gives up to {len(numbers)} values, each to a plain name")
        self.workspace.variables.update(zip(names, map(scalar, numbers), strict=False))

    def _assign(self, evaluator: Evaluator) -> None:
        target = evaluator.peek()
        name = target.text
        if target.kind != "name" or not any(token.text == "=" for token in evaluator.tokens):
            raise Refusal(f"{name[:60]!r}: {_ADVICE}")
        if name in _OTHER_BLOCKS:
            raise Refusal(f"{name!r}: {_ADVICE}")
        if name in self.workspace.variables:
            self.changes.append((target.line, name))
        evaluator.position += 1
        if evaluator.accept("("):
            self._assign_part(name, evaluator)
        else:
            self._assign_whole(name, evaluator)

    def _assign_whole(self, name: str, evaluator: Evaluator) -> None:
        """`name = value`, which also ends any fields that `name` had."""
        variables = self.workspace.variables
        evaluator.expect("=")
        value = None if _is_text(evaluator.tokens[evaluator.position :]) else evaluator.rest()
        self.workspace.spend(len(variables))
        for stale in [key for key in variables if key.startswith(f"{name}.")]:
            del variables[stale]
        variables[name] = value

    def _assign_part(self, name: str, evaluator: Evaluator) -> None:
        """`name(indices) = value`, where `[]` deletes."""
        variables = self.workspace.variables
        old = variables.get(name, np.zeros((0, 0)))
        if old is None:
            raise Refusal(f"{name} is not a matrix of numbers")
        indices = evaluator.indices(old)
        evaluator.expect("=")
        if [token.text for token in evaluator.tokens[evaluator.position :]] == ["[", "]"]:
            variables[name] = self.workspace.delete(old, indices)
        else:
            variables[name] = self.workspace.write(old, indices, evaluator.rest())


def _outputs(tokens: list[Token]) -> tuple[str, ...]:
    """The names that a `function` line returns."""
    texts = [token.text for token in tokens]
    if "=" not in texts:
        return ()
    return tuple(token.text for token in tokens[1 : texts.index("=")] if token.kind == "name")


def _state_under(condition: Matrix) -> _BlockState:
    """A condition holds if it is not empty, and has no 0."""
    return _BlockState.RUNNING if condition.size and condition.all() else _BlockState.WAITING


def _is_text(tokens: list[Token]) -> bool:
    """Whether a value is only literal text, a cell array of literals, or an empty struct."""
    if [token.text for token in tokens[:4]] in (["struct"], ["struct", "(", ")"]):
        return True
    has_literal = any(token.kind == "text" or token.text == "{" for token in tokens)
    has_code = any(token.kind == "name" or token.text == "=" for token in tokens)
    return has_literal and not has_code
