"""Read a history: past forecasts, actual values and predictions, with gaps and faults.

`loading` shows the whole. Each table is read as `rows`, put on one clock by `zones`, and made a
`timeline`, which `screening` cleans and `days` cuts to the case's periods. Times are in minutes.
"""
