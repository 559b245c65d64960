"""Fleets on one bus among grids, and what is synthetic in each."""

import h5py

from tests.analysis.helpers import Contents, only, write_index


def test_a_fleet_is_ranked_by_its_generators_and_says_what_is_synthetic(results, index, tmp_path):
    rows = [s for s in index["solves"] if (s["study"], s["method"]) == ("sizes", "mapping")]
    sizes = {"fleet": (1, 900), "grid": (300, 70), "large grid": (1354, 260)}
    solves = [
        row | {"case": name, "buses": buses, "generators": generators, "agents": 2}
        for row, (name, (buses, generators)) in zip(rows, sizes.items(), strict=False)
    ]
    assert "synthetic" not in Contents(write_index(results, tmp_path / "a", index)).findings

    path = write_index(results, tmp_path / "b", only(index, solves))
    with h5py.File(path, "r+") as file:
        case = file["cases"][solves[0]["case_id"]]
        del case["notes"]
        case["notes"] = ["GENERATED: the agents.", "Another note."]
    report = Contents(path)
    assert [row["buses"] for row in report.tables["scalability"].rows] == [300, 1, 1354]
    section = next(section for section in report.sections if section.title == "Scalability")
    assert section.blocks[-1].text == "fleet:\nGENERATED: the agents."
    assert "partly synthetic" in report.findings
