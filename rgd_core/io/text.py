"""Text, TOML and JSON files."""

import json
import tomllib
from pathlib import Path
from typing import Any

from rgd_core.errors import InputError


def read_text(path: str | Path) -> str:
    """A file's text."""
    try:
        return Path(path).read_text(encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file's table."""
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None


def read_json(path: str | Path) -> Any:
    """A JSON file's value."""
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: {error}") from None
