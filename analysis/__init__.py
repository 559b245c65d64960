"""From results to statistics, figures and reports. It is imported as `rgd.analysis`.

`data/` reads results, or takes a solution as it is, and joins them. `sections/` chooses what to
show, and words the findings and tables. It hands plain data to `figures/`, and `render/` turns
figures and tables into files.
"""
