"""Bounds on input, well above real use, so that a slip is refused at once instead of filling memory."""

MAX_CHARGERS = 10_000
MAX_POWER_LEVELS = 1_000
MAX_KW = 1e7
MAX_CARS = 10_000_000
MAX_DEMAND_CHARGE = 1e6
MAX_TARIFF_AMOUNT = 1e9

# Energies and powers are held as 32-bit counts of quanta and steps, and observed as float32.
MAX_COUNT = 1_000_000

MAX_FILE_BYTES = 512 * 2**20
"""For a table, both as stored and unpacked."""
MAX_DOCUMENT_BYTES = 16 * 2**20
"""For a tariff or a scenario file."""
MAX_NESTING = 64
MAX_LINE_CHARACTERS = 1_000_000
MAX_COLUMNS = 2_000
MAX_ROWS = 10_000_000
MAX_CELLS = 100_000_000
