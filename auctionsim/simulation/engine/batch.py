"""To be deleted: import `auctionsim.simulation.batch` instead."""

from auctionsim.simulation.batch import RoundBatch as RoundBatch
