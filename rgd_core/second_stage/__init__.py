"""The second stage Y(x, u) of (16), stated once, as named blocks of columns and rows.

    Q_t(x, u) = minimise    cost · y
                subject to  0 ≤ y ≤ capacity(x, u)                      `columns.py`
                            −limit ≤ activity(x, u) + matrix · y ≤ limit    `rows.py`, `lazy.py`

`redispatch.py` puts the blocks together. Only the capacities and the activity change with the
period, the decision and the scenario. So one vector of prices on the rows gives a cut that holds
for all of them (`cuts.py`). The same rows, with y = 0 and u = u^e, limit the day-ahead schedule.

`period.py` has the LPs at one decision, which `simplex.py` solves many at a time. `affine.py` says
how an optimal basis answers other scenarios.
"""
