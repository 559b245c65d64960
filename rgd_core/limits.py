"""The largest input that rgd accepts. Anything larger is refused before it is allocated."""

FILE_BYTES = 256 * 2**20  # one table or grid file; for .xlsx, once unpacked
SETTINGS_BYTES = 4 * 2**20  # one TOML file
BUSES = 200_000
LINES = 400_000
GENERATORS = 50_000
AGENTS = 10_000
PERIODS = 8_784  # a leap year
SCENARIOS = 10_000_000  # in one evaluation
TASKS = 100_000  # in one job
