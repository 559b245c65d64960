"""Input past a limit is refused by name, in a process that could not have held it."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from rgd_core import limits
from tests.rgd_core.io.helpers import copy_tiny, rows_of, save_workbook

CAPPED = """
import json, re, resource, sys
import openpyxl
from rgd_core import InputError, load_case
load_case(sys.argv[1])
used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
resource.setrlimit(resource.RLIMIT_AS, (used + 100 * 2**20,) * 2)
for folder in sys.argv[2:]:
    try:
        load_case(folder)
        print(json.dumps("accepted"))
    except InputError as error:
        print(json.dumps(str(error)))
"""


def huge_file(folder):
    os.truncate(folder / "forecast.csv", 2**33)
    return "larger than the limit of 128 MiB"


def huge_settings(folder):
    os.truncate(folder / "case.toml", limits.SETTINGS_BYTES + 1)
    return "larger than the limit of 4 MiB"


def many_periods(folder):
    rows = "".join(f"{t},1,1\n" for t in range(500_000))
    (folder / "forecast.csv").write_text(f"period,wind,town\n{rows}")
    return "limit of 8,784 periods"


def distant_period(folder):
    (folder / "demand.csv").write_text("period,2\n1,1\n999999999,1\n")
    return "periods 2 to 999999998 are missing"


def many_agents(folder):
    rows = "".join(f"a{i},1,load,1\n" for i in range(500_000))
    (folder / "agents.csv").write_text(f"name,bus,kind,variance\n{rows}")
    return "limit of 10,000 agents"


def many_columns(folder):
    (folder / "demand.csv").write_text("period,2\n1" + ",10" * 5_000_000)
    return "limit of 200,100 columns"


def many_empty_rows(folder):
    (folder / "demand.csv").write_text("period,2" + "\n" * 6_000_000)
    return "limit of 5,000,000 rows"


def buses_times_periods(folder):
    (folder / "buses.csv").write_text("name\n" + "\n".join(map(str, range(10_000))))
    rows = "".join(f"{t},1,1\n" for t in range(5_000))
    for stem in ("forecast", "prediction"):
        (folder / f"{stem}.csv").write_text(f"period,wind,town\n{rows}")
    for stem in ("actual", "demand"):
        (folder / f"{stem}.csv").unlink()
    return "5,000 periods times 10,000 buses is more than the limit"


def workbook_with(folder, blocks, claimed=None):
    """demand.xlsx, with other content for its sheet."""
    save_workbook(folder / "plain", Sheet=rows_of(folder / "demand.csv"))
    (folder / "demand.csv").unlink()
    sheet = "xl/worksheets/sheet1.xml"
    with (
        zipfile.ZipFile(folder / "plain") as plain,
        zipfile.ZipFile(folder / "demand.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in set(plain.namelist()) - {sheet}:
            book.writestr(name, plain.read(name))
        with book.open(sheet, "w") as part:
            part.writelines(blocks)
        if claimed:
            book.getinfo(sheet).file_size = claimed


def zip_bomb(folder):
    workbook_with(folder, [b" " * 2**20] * 120)
    return "unpacks to 120 MiB"


def zip_bomb_that_lies(folder):
    workbook_with(folder, [b" " * 2**20] * 120, claimed=1000)
    return "not a readable .xlsx workbook"


def xml_entities(folder):
    workbook_with(folder, [b'<!DOCTYPE a [<!ENTITY b "c">]><a/>'])
    return "it declares XML entities"


def far_corner(folder):
    rows = "".join(f'<row r="{r}"><c r="XFD{r}"><v>1</v></c></row>' for r in range(1, 50_000, 2))
    namespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f'<worksheet xmlns="{namespace}"><sheetData>{rows}</sheetData></worksheet>'
    workbook_with(folder, [sheet.encode()])
    return "limit of 20,000,000 cells"


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_limits_hold_under_a_memory_cap(tmp_path):
    makers = [huge_file, huge_settings, many_periods, distant_period, many_agents, many_columns]
    makers += [many_empty_rows, buses_times_periods, zip_bomb, zip_bomb_that_lies, xml_entities]
    makers += [far_corner]
    folders = [copy_tiny(tmp_path / make.__name__) for make in makers]
    expected = [make(folder) for make, folder in zip(makers, folders, strict=True)]
    command = [sys.executable, "-c", CAPPED, copy_tiny(tmp_path), *folders]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600)
    (folders[0] / "forecast.csv").unlink()
    assert result.returncode == 0, result.stderr
    for line, message in zip(result.stdout.splitlines(), expected, strict=True):
        assert message in json.loads(line)
        assert "not enough memory" not in line
