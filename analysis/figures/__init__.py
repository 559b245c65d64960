"""Every figure, as a function of plain data. None knows of results files, campaigns or solvers."""
