"""From a table's columns of time to its periods. All times are in minutes.

A *statement* is one or more columns that together give each row a time, as a date and an hour do.
A table may make several, such as UTC, local time and the time of issue. The steps, in order:

- `reading` reads each column alone, and `roles` sets the times of issue aside.
- `combining` and `numbered` join the columns into statements.
- `choosing` takes one statement, by the rules in `comparing` and the `gaps` between them.
- `ordering` and `periods` make an unbroken run of it for a case. A history does that itself.
"""
