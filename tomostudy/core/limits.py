"""Stated limits. Past one of them, input is refused before anything is allocated."""

GRID_SIDE = 2048
"""Rows or columns of a reconstructed image."""

SIMULATED_SIDE = 4096
"""Rows or columns of the oversampled grid that data are simulated on."""

ANGLES = 4096
BINS = 4096
ITERATIONS = 100_000
REPLICATES = 10_000_000

SETTINGS = 100_000
"""Scenarios times method settings in one study."""

DATA_FILE_BYTES = 4 * 2**30
"""An image or sinogram file, and the array that it unpacks to."""

TEXT_FILE_BYTES = 4 * 2**20
"""A study file, a header or a plug-in."""
