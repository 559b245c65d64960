"""Split MATLAB source into statements of tokens."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

# Several times what a public case of 82,000 buses needs. A row of plain numbers is one token.
MAX_NUMBERS = 20_000_000
MAX_TOKENS = 1_000_000
_MAX_DEPTH = 30  # of brackets, each level of which takes several frames of Python's stack
_LONGEST_PLAIN_ROW = 100_000  # characters; a longer line is scanned, so that its tokens count

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)
      | (?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)
      | (?P<text>'(?:[^']|'')*+'|"(?:[^"]|"")*+")
      | (?P<rest>\.\.\.|[%\#])
      | (?P<symbol>\.[*/^']|[<>=~!]=|&&|\|\||\S)""",
    re.VERBOSE,
)
_SPACE = re.compile(r"\s*")
_LINE = re.compile(r"([^\r\n]*)(?:\r\n?|\n|\Z)")
_PLAIN_ROW = re.compile(r"(?!,)((?:[-+0-9.eE \t]++|,(?![ \t]*+,)|Inf|NaN)++);?[ \t]*+(?:%.*)?")
CLOSER = {"(": ")", "[": "]", "{": "}"}  # of each opening bracket


class ScriptError(Exception):
    """A statement that cannot be applied."""

    def __init__(self, cause: str, line: int) -> None:
        super().__init__(f"line {line}: {cause}")


@dataclass(frozen=True, slots=True)
class Token:
    """One word or symbol, or a whole matrix row of plain numbers."""

    kind: str  # number, name, text, symbol or row
    text: str
    line: int
    spaced: bool = False  # white space precedes it, which inside [ ] may start a new element
    row: "array[float] | None" = None


@dataclass
class _Scanner:
    """Takes a file line by line."""

    tokens: list[Token] = field(default_factory=list)  # of the unfinished statement
    brackets: list[Token] = field(default_factory=list)  # those that are open
    continued: bool = False  # the last line ended in `...`
    token_count: int = 0
    number_count: int = 0  # in plain rows

    def add(self, token: Token) -> None:
        self.tokens.append(token)
        self.token_count += 1
        if token.row is not None:
            self.number_count += len(token.row)
        if self.token_count > MAX_TOKENS or self.number_count > MAX_NUMBERS:
            raise ScriptError(
                f"the file is too large: the limits are {MAX_NUMBERS:,} plain numbers, and "
                f"{MAX_TOKENS:,} rows, words and symbols",
                token.line,
            )

    def take_plain_row(self, text: str, line: int) -> bool:
        """Take a line that is one row of numbers in a single step: nearly every line is."""
        if self.continued or not self.brackets or self.brackets[-1].text != "[":
            return False
        if len(text) > _LONGEST_PLAIN_ROW:
            return False
        match = _PLAIN_ROW.fullmatch(text)
        if not match:
            return False
        try:
            row = array("d", map(float, match[1].replace(",", " ").split()))
        except ValueError:
            return False
        if row:
            self.add(Token("row", "", line, row=row))
        return True

    def _after_value(self) -> bool:
        """Whether a quote here transposes, and does not start a text."""
        if not self.tokens:
            return False
        last = self.tokens[-1]
        return last.kind != "symbol" or last.text in (")", "]", "}", "'")

    def scan(self, text: str, line: int) -> Iterator[list[Token]]:
        """Take one line, and give each statement that ends on it."""
        self.continued = False
        position = 0
        while (space := _SPACE.match(text, position)) and space.end() < len(text):
            start = space.end()
            spaced = start > position or start == 0
            if text[start] == "'" and not spaced and self._after_value():
                kind, word = "symbol", "'"
            else:
                match = _TOKEN.match(text, start)
                assert match and match.lastgroup  # the last alternative takes any character
                kind, word = match.lastgroup, match[0]
            position = start + len(word)
            if kind == "rest":
                self.continued = word == "..."
                break
            if word in (";", ",") and not self.brackets:
                yield from self.flush()
            else:
                self.add(Token(kind, word, line, spaced))
                self._nest(self.tokens[-1])
        if self.continued:
            return
        if not self.brackets:
            yield from self.flush()
        elif self.tokens[-1].kind != "row" and self.tokens[-1].text != ";":
            self.add(Token("symbol", ";", line))

    def _nest(self, token: Token) -> None:
        if token.text in CLOSER:
            self.brackets.append(token)
            if len(self.brackets) > _MAX_DEPTH:
                raise ScriptError(f"brackets are nested more than {_MAX_DEPTH} deep", token.line)
        elif token.text in CLOSER.values():
            if not self.brackets or CLOSER[self.brackets[-1].text] != token.text:
                raise ScriptError(f"'{token.text}' closes no matching bracket", token.line)
            self.brackets.pop()

    def flush(self) -> Iterator[list[Token]]:
        """End the statement, and give it unless it is empty."""
        statement = self.tokens
        self.tokens = []
        if statement:
            yield statement


def statements(source: str) -> Iterator[list[Token]]:
    """Each statement, with balanced brackets and without comments."""
    scanner = _Scanner()
    open_comments = 0  # block comments nest
    for line, match in enumerate(_LINE.finditer(source), 1):
        text = match[1].strip()
        if line > MAX_TOKENS:
            raise ScriptError(f"the file has more than {MAX_TOKENS:,} lines", line)
        if text in ("%{", "#{"):
            open_comments += 1
        elif open_comments:
            if text in ("%}", "#}"):
                open_comments -= 1
        elif not text.startswith(("%", "#")) and not scanner.take_plain_row(text, line):
            yield from scanner.scan(text, line)
    if scanner.brackets:
        opener = scanner.brackets[0]
        raise ScriptError(f"'{opener.text}' is never closed; is the file cut short?", opener.line)
    yield from scanner.flush()
