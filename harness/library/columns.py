"""What a plan's rows say of the library. The audit and the report know only these columns."""

from rgd.harness.library.table import Known, read_table
from rgd.harness.store.records import Fields
from rgd_core.io.library.recipes import recipes


class LibraryColumns:
    """Knows an instance by its data, so that an altered one is none, and a renamed one is."""

    def __init__(self) -> None:
        self._by_digest = {recipe.digest: recipe for recipe in recipes().values()}
        self._table = read_table()

    def of(self, digest: str | None) -> Fields:
        """Those of /index/solves for a problem with this digest. Most problems have none."""
        recipe = self._by_digest.get(digest or "")
        if recipe is None:
            return {}
        names = {"instance": recipe.name, "instance_digest": digest, "family": recipe.family}
        return names | bound_columns(self._table.get(recipe.name, Known()))


def bound_columns(known: Known) -> Fields:
    """The two that an audit sets a claim against."""
    return {
        "library_cost": known.cost and known.cost.value,
        "library_bound": known.bound and known.bound.value,
    }
