"""Any input gives a grid or our own error. RGD_FUZZ=N tries N inputs of each kind."""

import json
import os
import random
import re

import pytest

from rgd_core.errors import InputError
from rgd_core.io.matpower import read_matpower
from rgd_core.synthetic import generate_case
from tests.grids import TRIANGLE, random_matrices, save
from tests.support import LONG

COUNT = int(os.environ.get("RGD_FUZZ", "400"))
WORDS = re.findall(
    r"\S+",
    """mpc.bus mpc.gen mpc.branch mpc.gencost mpc.baseMVA mpc.dcline mpc x ( ) [ ] { } [] , ; : = '
    " + - * / ^ .* ./ ~ < == & | ... % %{ end if else elseif function return idx_bus ones zeros size
    find length sqrt isinf true Inf -Inf NaN 0 1 2 3 4 -1 0.5 1e308 1e-320 1e15 é ٣""",
)
pytestmark = pytest.mark.filterwarnings("error")


def outcome(path):
    try:
        grid = read_matpower(path)
    except InputError as error:
        assert path.name in str(error)
        return "refused"
    json.dumps(grid.summary(), allow_nan=False)
    return grid


def expression(rng, depth):
    if not depth:
        return rng.choice(WORDS[:5] + WORDS[-15:-2] + ["[]", "end", ":"])
    a, b = expression(rng, depth - 1), expression(rng, rng.randrange(depth))
    call = rng.choice(["mpc.bus", "mpc.gen", "x", "ones", "size", "find", "length", "sqrt"])
    sign = rng.choice(["+", "*", "/", "^", ".*", ":", "<", "&"])
    forms = [f"{a} {sign} {b}", f"[{a} {b}]", f"[{a}; {b}]", f"{call}({a}, {b})", f"{call}({a})"]
    return rng.choice([*forms, f"({a})'", f"~{a}"])


def edited_words(rng):
    pieces = re.findall(r"\s+|\S+", TRIANGLE)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(pieces))
        pieces[at : at + rng.randrange(2)] = rng.choices([*WORDS, "\n"], k=rng.randrange(3))
    return "".join(pieces)


def edited_numbers(rng):
    numbers = WORDS[-14:-2]
    return re.sub(
        r"(?<= )[\d.]+", lambda m: rng.choice(numbers) if rng.random() < 0.04 else m[0], TRIANGLE
    )


def added_statement(rng):
    target = rng.choice([*WORDS[:6], "x"])
    indices = ", ".join(expression(rng, rng.randrange(2)) for _ in range(rng.randrange(3)))
    target += f"({indices})" if indices else ""
    return f"{TRIANGLE}x = [1 2 3];\n{target} = {expression(rng, rng.randrange(4))};"


@pytest.mark.parametrize("edit", [edited_words, edited_numbers, added_statement])
def test_edited_text_gives_a_case_or_our_error(edit, tmp_path):
    rng, read = random.Random(1), 0
    for _ in range(COUNT):
        (tmp_path / "case.m").write_text(edit(rng), encoding="utf-8")
        if (grid := outcome(tmp_path / "case.m")) != "refused":
            read += 1
            try:
                assert generate_case(grid, agents=2, periods=2).periods == 2
            except InputError as error:
                assert str(error).startswith("case: ")
    assert 0 < read < COUNT


@pytest.mark.usefixtures("forked_mat_reader")
@pytest.mark.parametrize("packed", [False, True])
def test_damaged_mat_files_give_a_grid_or_our_error(packed, tmp_path):
    rng, path = random.Random(2), tmp_path / "case.mat"
    whole, refused = save(path, random_matrices(0), do_compression=packed).read_bytes(), 0
    for _ in range(COUNT if LONG else COUNT // 4):  # each takes a process
        data = bytearray(whole)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(120, rng.choice([450, len(data)]))
            data[at] = rng.choice([0, 1, 2, 9, 14, 15, 255, rng.randrange(256)])
        path.write_bytes(data[: rng.choice([None, None, rng.randrange(len(data))])])
        refused += outcome(path) == "refused"
    assert refused


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "cp1250"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(encoding, newline, tmp_path):
    (tmp_path / "plain.m").write_text(TRIANGLE)
    (tmp_path / "saved.m").write_text(
        f"{TRIANGLE}% Réseau: 20°, 3 × 5 µF\n", encoding, newline=newline
    )
    assert outcome(tmp_path / "saved.m").summary() == outcome(tmp_path / "plain.m").summary()
