import numpy as np
import pytest

from rgd_core.errors import InputError
from rgd_core.io.matpower import read_matpower
from rgd_core.io.matpower.script import Script
from rgd_core.io.matpower.tokens import statements
from tests.grids import TRIANGLE

AFTER = TRIANGLE.count("\n") + 1


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("x = [1 -2, 1 - 2, 1-2 +3];", [[1, -2, -1, -1, 3]]),
        ("x = [\n1 -2\n1 - 2 5\n];", [[1, -2], [-1, 5]]),
        ("x = [\n1, 2, ... more\n3\n% 9 9 9\n4 5 6 % last\n];", [[1, 2, 3], [4, 5, 6]]),
        ("x = [\n1, -Inf 3,\n4 ,5,-6;\n];", [[1, -np.inf, 3], [4, 5, -6]]),
        ("x = [1 2\n3 4]';", [[1, 3], [2, 4]]),
        ("x = [50/3 -12/sqrt(4) 1d2 .5 2.];", [[50 / 3, -6, 100, 0.5, 2]]),
        ("x = [-2^2, 2^-1, 2^3^2, 1+2*3, 8/2/2];", [[-4, 0.5, 64, 7, 2]]),
        ("x = 1./[2 4].^2;", [[0.25, 0.0625]]),
        ("a = [4 5]; x = [a (1) a(2)];", [[4, 5, 1, 5]]),
        ("x = [1; 2] * ones(1, 2);", [[1, 1], [2, 2]]),
        ("x = zeros(size([1 2 3])) + (5:-2:0);", [[5, 3, 1]]),
        ("x = [1 2; 3 4]; x(end+1, :) = [5 6]; x(1, :) = [];", [[3, 4], [5, 6]]),
        ("x = [1 2; 3 4]; x(x(:, 1) > 2, end) = 0;", [[1, 2], [3, 0]]),
        ("a = [7 8 9]; x = [a(end) a(find(a < 9 & ~(a == 7)))];", [[9, 8]]),
        ("x = [1 2]; y = x; y(1) = 5;", [[1, 2]]),
        ("x = 1;\n%{\nx = 2;\n%}\n", [[1]]),
        ("s = 'it''s 100% [so'; c = {'a]'; 'b;'}; x = 1, x = x + 1", [[2]]),
        ("x = 1;\nif x > 1\n x = f(2);\nelseif x\n x = 3;\nelse\n x = 4;\nend", [[3]]),
        ("x = 1;\nif 0\n for k = 1:2\n x = 2;\n end\n x = 3;\nend", [[1]]),
        ("x = 1; return; x = 2;", [[1]]),
        ("function x = f\nx = 1;\nend\nfunction x = g\nx = 2;\nend", [[1]]),
        ("[a, ~, c] = idx_bus; define_constants; x = [a c PD ANGMIN];", [[1, 3, 3, 12]]),
    ],
)
def test_statements_mean_what_they_do_in_matlab(source, expected):
    script = Script()
    script.apply(statements(source))
    assert script.workspace.variables["x"] == pytest.approx(np.array(expected))


def test_kilowatts_and_ohms_are_converted(tmp_path):
    (tmp_path / "feeder.m").write_text(
        TRIANGLE + "define_constants;\n"
        "volts = mpc.bus(1, BASE_KV) * 1e3;\n"
        "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / 1e8);\n"
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\n"
    )
    grid = read_matpower(tmp_path / "feeder.m")
    assert grid.demand == pytest.approx([0, 0.03, 0.09])
    assert grid.network.reactance == pytest.approx([0.1 / 529] * 3)
    assert any(f"lines: {AFTER + 2}, {AFTER + 3}." in note for note in grid.notes)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("mpc = scale_load(2, mpc);", "'scale_load' is not a variable"),
        ("for k = 1:3\n mpc.bus(k, 3) = 0;\nend", "never runs"),
        ("eval('mpc.baseMVA = 1');", "never runs"),
        ("mpc.bus(:, 3) /= 1000;", "'/' is not understood"),
        ("mpc.bus(:, PD) = 0;", "'PD' is not a variable"),
        ("mpc.bus(:, 3) = [1 2];", "does not fit"),
        ("x = mpc.bus(4, 1);", "index 4"),
        ("x = 1 / [1 2];", "is not applied"),
        ("x = [1 2; 3 4; 5];", "this row has 1 numbers"),
        ("x = [1 2i];", "'i' is not understood"),
        ("x = [1 2", "never closed"),
        ("x = (1];", "closes no"),
        ("if 1", "no 'end'"),
        ("end; mpc.baseMVA = 1;", "follows the function's 'end'"),
        ("x = zeros(1e5, 1e5);", "limit"),
        ("x = 1:1e12;", "limit"),
        ("mpc.bus(1e6, 1e6) = 1;", "limit"),
        ("x = " + "(" * 500 + "1" + ")" * 500, "nested"),
    ],
)
def test_what_is_not_applied_is_refused_by_line(tmp_path, statement, cause):
    (tmp_path / "case.m").write_text(TRIANGLE + statement)
    with pytest.raises(InputError, match=rf"case\.m: line {AFTER}: .*{cause}"):
        read_matpower(tmp_path / "case.m")


@pytest.mark.parametrize(
    "command", ["system('touch {}');", "!touch {}", "x = {{system('touch {}')}};"]
)
def test_nothing_is_run(tmp_path, command):
    (tmp_path / "case.m").write_text(TRIANGLE + command.format(tmp_path / "ran"))
    with pytest.raises(InputError, match=f"line {AFTER}"):
        read_matpower(tmp_path / "case.m")
    assert not (tmp_path / "ran").exists()
