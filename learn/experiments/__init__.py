"""`train`, `evaluate`, `compare` and `replay`. Training runs `trials`, which call the `learning_loop`."""
