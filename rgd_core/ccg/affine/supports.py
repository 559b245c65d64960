"""Robust counterparts of a rule's limits: the support function of Φ_t, inside an LP.

A limit gains width_i · (sign · a + offset_i) from agent i, where the variable a is shared by the
agent's group, and there is one of each for a shortage and for a surplus. By LP duality the support
is the least Γ_S w + reach · Σ_g v_g, with v_g ≥ Σ (gain_i − w) over every subset of group g.
Subsets are added when they are violated.
"""

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.lp import Model
from rgd_core.lp.model import Terms
from rgd_core.uncertainty import Budgets

VIOLATION = 2e-9


class Supports:
    """Those of one period's R limits. Arrays have an axis of 2 for shortage and surplus."""

    def __init__(
        self, model: Model, budgets: Budgets, width: Floats, groups: Ints, price: Ints
    ) -> None:
        self._model, self._budgets, self._width, self._groups = model, budgets, width, groups
        self._price = price  # [I] columns of λ, which is charged in limit 0 alone
        self._member: Bools = groups == np.arange(groups.max(initial=-1) + 1)[:, None]  # [G, I]
        count = len(self._member)
        self._a: Ints = np.zeros((0, 2, count), dtype=np.int64)  # columns, or −1
        self._sign: Floats = np.zeros(0)
        self._offset: Floats = np.zeros((0, *width.shape))
        self._w: Ints = np.zeros(0, dtype=np.int64)
        self._v: Ints = np.zeros((0, count), dtype=np.int64)
        self._known: set[bytes] = set()

    def add(self, sign: Floats, offset: Floats) -> tuple[Ints, list[Terms]]:
        """New limits with no variable yet: their numbers, and the terms of their supports."""
        first, count, groups = len(self._w), len(sign), len(self._member)
        w, v = self._model.add_columns(count), self._model.add_columns((count, groups))
        self._a = np.concatenate([self._a, np.full((count, 2, groups), -1)])
        self._sign, self._offset = np.append(self._sign, sign), np.vstack([self._offset, offset])
        self._w, self._v = np.append(self._w, w), np.vstack([self._v, v])
        return first + np.arange(count), [(w, self._budgets.space), (v, self._budgets.reach)]

    def attach(self, limit: Ints, kind: Ints, columns: Ints) -> None:
        """Give limits [P] their variables [P, G] of one kind, with each whole group as a subset."""
        self._a[limit, kind] = columns
        place, group = (columns >= 0).nonzero()
        chosen = (kind[place, None] == np.arange(2))[..., None] & self._member[group, None]
        self._add_subsets(limit[place], group, chosen)

    def separate(self, limit: Ints, x: Floats) -> bool:
        """Add the most violated subset of each group, for some limits. Says if any is new."""
        a = np.where(self._a[limit] >= 0, x[self._a[limit]], 0.0)[:, :, self._groups]
        gain = self._width * (self._sign[limit, None, None] * a + self._offset[limit])
        over = gain.max(axis=1) - np.outer(limit == 0, x[self._price]) - x[self._w[limit], None]
        short = np.maximum(over, 0.0) @ self._member.T - x[self._v[limit]]
        place, group = (short > VIOLATION).nonzero()
        worse = gain.argmax(axis=1)[place, None] == np.arange(2)[:, None]
        chosen = worse & ((over > 0)[place] & self._member[group])[:, None]
        return self._add_subsets(limit[place], group, chosen)

    def _add_subsets(self, limit: Ints, group: Ints, chosen: Bools) -> bool:
        """Rows for subsets [P, 2, I]."""
        a = self._a[limit, :, group]
        keys = [b"".join(map(bytes, key)) for key in zip(limit[:, None], a, chosen, strict=True)]
        new = [k for k, key in enumerate(keys) if key not in self._known]
        self._known.update(keys)
        limit, group, a, chosen = limit[new], group[new], a[new], chosen[new]
        width = self._width * chosen
        self._model.add_rows(
            len(limit),
            (a, self._sign[limit, None] * width.sum(axis=2) * (a >= 0)),
            (self._price[None], -1.0 * chosen.any(axis=1) * (limit == 0)[:, None]),
            (self._w[limit], -chosen.sum(axis=(1, 2))),
            (self._v[limit, group], -1.0),
            upper=-(width * self._offset[limit]).sum(axis=(1, 2)),
        )
        return bool(new)
