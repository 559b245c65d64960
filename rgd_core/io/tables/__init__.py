"""Text, encodings, numbers and timestamps as people save them.

`text` turns bytes into text, and `workbook` sheets into CSV. `reader` opens a `table` whose
`header` fits a `layout`. `numbers` and `times` then read its columns, with `cells` for what one
cell says, and `series` joins the two for a table by period. Faults gather in `findings`.
"""
