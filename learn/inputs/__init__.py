"""Where a run's days come from: day files, generated days and their split, or a real home's meter."""
