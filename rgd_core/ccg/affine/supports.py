"""Robust counterparts of a rule's limits: the support function of Φ_t, inside an LP.

A limit gains width_i · (a + offset_i) from agent i, where the variable a is shared by the agent's
group, and there is one of each for a shortage and for a surplus. By LP duality the support is the
least Γ_S w + reach · Σ_g v_g, with v_g ≥ Σ (gain_i − w) over every subset of group g. Subsets are
added when they are violated.
"""

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.lp import Lp
from rgd_core.lp.model import Terms
from rgd_core.uncertainty import Budgets

# Of a subset's row. Those of many groups add up, and must stay inside a proof's allowance.
SUBSET_VIOLATION = 2e-9
KINDS = np.arange(2)  # of imbalance: a shortage, and a surplus


class Supports:
    """Those of one period's R limits, for G groups. An axis of 2 is for the `KINDS`."""

    def __init__(
        self, model: Lp, budgets: Budgets, width: Floats, groups: Ints, price: Ints
    ) -> None:
        self._model = model
        self._budgets = budgets
        self._width = width  # [2, I]
        self._groups = groups  # [I]
        self._price = price  # [I] the columns of λ
        self._member: Bools = groups == np.arange(groups.max(initial=-1) + 1)[:, None]  # [G, I]
        count = len(self._member)
        self._a: Ints = np.zeros((0, 2, count), dtype=np.int64)  # [R, 2, G] columns, or −1
        self._w: Ints = np.zeros(0, dtype=np.int64)  # [R]
        self._v: Ints = np.zeros((0, count), dtype=np.int64)  # [R, G]
        self._offset: Floats = np.zeros((0, *width.shape))  # [R, 2, I]
        self._charged: Bools = np.zeros(0, dtype=bool)  # [R] whether |φ| pays λ
        self._known: set[bytes] = set()

    def add(self, offset: Floats, charged: bool = False) -> tuple[Ints, list[Terms]]:
        """New limits with no variable yet: their numbers, and the terms of their supports."""
        count = len(offset)
        groups = len(self._member)
        numbers = len(self._w) + np.arange(count)
        w = self._model.add_columns(count)
        v = self._model.add_columns((count, groups))
        self._a = np.concatenate([self._a, np.full((count, 2, groups), -1)])
        self._w = np.append(self._w, w)
        self._v = np.vstack([self._v, v])
        self._offset = np.vstack([self._offset, offset])
        self._charged = np.append(self._charged, np.full(count, charged))
        return numbers, [(w, self._budgets.space), (v, self._budgets.reach)]

    def attach(self, limit: Ints, kind: Ints, columns: Ints) -> None:
        """Give limits [P] their variables [P, G] of one kind, with each whole group as a subset."""
        self._a[limit, kind] = columns
        place, group = (columns >= 0).nonzero()
        subsets = (kind[place, None] == KINDS)[..., None] & self._member[group, None]
        self._add_subsets(limit[place], group, subsets)

    def separate(self, limit: Ints, x: Floats) -> bool:
        """Add the most violated subset of each group, for some limits. Says if any is new."""
        a = np.where(self._a[limit] >= 0, x[self._a[limit]], 0.0)[:, :, self._groups]
        gain = self._width * (a + self._offset[limit])  # [P, 2, I]
        charge = np.outer(self._charged[limit], x[self._price])
        above_w = gain.max(axis=1) - charge - x[self._w[limit], None]
        violation = np.maximum(above_w, 0.0) @ self._member.T - x[self._v[limit]]
        place, group = (violation > SUBSET_VIOLATION).nonzero()
        worse_kind = gain.argmax(axis=1)[place, None] == KINDS[:, None]
        subsets = worse_kind & ((above_w > 0)[place] & self._member[group])[:, None]
        return self._add_subsets(limit[place], group, subsets)

    def _add_subsets(self, limit: Ints, group: Ints, subsets: Bools) -> bool:
        """Rows for subsets [P, 2, I]. Says whether any is new."""
        a = self._a[limit, :, group]
        keys = [b"".join(map(bytes, key)) for key in zip(limit[:, None], a, subsets, strict=True)]
        new = [place for place, key in enumerate(keys) if key not in self._known]
        self._known.update(keys)
        limit = limit[new]
        subsets = subsets[new]
        width = self._width * subsets
        self._model.add_rows(
            len(new),
            (a[new], width.sum(axis=2) * (a[new] >= 0)),
            (self._price[None], -1.0 * (subsets.any(axis=1) & self._charged[limit, None])),
            (self._w[limit], -subsets.sum(axis=(1, 2))),
            (self._v[limit, group[new]], -1.0),
            upper=-(width * self._offset[limit]).sum(axis=(1, 2)),
        )
        return bool(new)
