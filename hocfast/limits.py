"""Limits on input and work. Each is far above real use; past one, hocfast refuses at once."""

MIN_TOL = 1e-10
MAX_TOL = 0.1
MAX_MATURITY = 100.0
MAX_POWER = 64
MAX_DATES = 10_000  # exercise times, dividends or curve points, each
MAX_SURFACE_DATES = 1_000
MAX_LEVERAGES = 1_000_000  # values in one leverage
MAX_GRID_BYTES = 4 * 2**30
MAX_WORK = 4e10  # multiplications for one strike over all its grids; refinement stops before it
MAX_TIME_STEPS = 1_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 16_384  # of a text file; as many as a sheet has
MAX_FILE_BYTES = 4 * 2**30
MAX_SHEET_CELLS = 100_000_000
MAX_TITLE_ROWS = 50  # above a file's header
MAX_SCENARIOS = 100_000
MAX_SCENARIO_VALUES = 500_000_000  # scenarios times positions, where only the totals are kept
MAX_THREADS = 1024
