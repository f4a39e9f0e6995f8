"""What a run gives: metrics, scores and traces, and the runs and studies stored in the warehouse."""
