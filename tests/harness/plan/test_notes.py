"""What a run prints of its cases' notes, and where the rest can be read."""

from pathlib import Path

from rgd.harness.plan.notes import MOST_WARNINGS, notes_in_brief, notes_in_full
from rgd_core.errors import WARNING
from tests.harness.helpers import run_here, write_job

LOG = Path("notes.txt")


def test_a_warning_that_every_day_repeats_is_said_once():
    notes = {
        f"day-{day}": ["It is synthetic.", f"{WARNING}It takes {day + 50} days."]
        for day in range(1, 21)
    }
    notes["day-20"].append(f"{WARNING}Check the sign.")
    assert notes_in_brief(notes, LOG) == [
        "warning: day-1: It takes 51 days. (likewise for 19 more cases)",
        "warning: day-20: Check the sign.",
        "note: what was assumed about 20 cases is in notes.txt",
    ]
    assert "day-7\n  note: It is synthetic.\n  warning: It takes 57 days.\n" in notes_in_full(notes)


def test_warnings_that_do_not_fit_are_counted():
    notes = {"grid": [f"{WARNING}Line {k} is left out." for k in range(MOST_WARNINGS + 3)]}
    lines = notes_in_brief(notes, LOG)
    assert lines[MOST_WARNINGS - 1 :] == [
        f"warning: grid: Line {MOST_WARNINGS - 1} is left out.",
        "warning: and 3 more",
        "note: what was assumed about grid is in notes.txt",
    ]


def test_a_run_prints_warnings_and_logs_every_note(tmp_path, capsys):
    long_note = "It is assumed. " * 30 + "The end."
    job = write_job(tmp_path, 'method = "trial:nothing"\nset = { delta = [0.8, 0.9] }')
    with open(tmp_path / "tiny" / "case.toml", "a") as file:
        file.write(f'notes = ["{long_note}", "{WARNING}Losses are left out."]\n')
    assert run_here(job, tmp_path / "out") == 0
    said = capsys.readouterr().err
    log = tmp_path / "out" / "store" / "logs" / "notes.txt"
    assert said.count("Losses are left out.") == 1 and "It is assumed" not in said
    assert str(log) in said
    assert long_note in log.read_text() and "warning: Losses are left out." in log.read_text()
