"""Cases as folders of tables, in and out.

In: `loading` finds a `folder` and its `settings`, and `assembly` makes a case of what `networks`,
`elements`, `fleet` and `timing` read. DataFrames take the same way, through `frames` and `memory`.
Out: `writing`. For a case in memory: `validation`, `consistency`, `overrides` and `review`.
"""
