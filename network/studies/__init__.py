"""Studies that simulate controllers on a feeder's own homes, and keep their results for the report."""
