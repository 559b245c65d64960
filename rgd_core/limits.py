"""The largest input that rgd accepts. Anything larger is refused before it is allocated."""

FILE_BYTES = 128 * 2**20  # one table, grid or JSON file
WORKBOOK_BYTES = 64 * 2**20  # one .xlsx file, unpacked
SETTINGS_BYTES = 4 * 2**20  # one TOML file
JSON_VALUES = 5_000_000  # in one file
ROWS = 5_000_000  # in one table, empty ones included
CELLS = 20_000_000  # in one table; also periods times buses, lines, generators or agents
BUSES = 200_000
LINES = 400_000
GENERATORS = 50_000
AGENTS = 10_000
OFFERS = 100_000
PERIODS = 8_784  # a leap year
HISTORY = 200_000  # periods in one table of a history
SCENARIOS = 10_000_000  # in one evaluation
TASKS = 100_000  # in one job
NAME_LENGTH = 1_000  # characters
MAGNITUDE = 1e15  # of any number; solvers take larger ones for infinite
LINKS = 10_000
OUTAGE_FACTORS = 100_000_000  # line outages times lines with a limit
SHORTEST_PERIOD = 5  # minutes
