"""`train`, `evaluate`, `compare` and `replay`. The first and third run `trials` of the `learning_loop`."""
