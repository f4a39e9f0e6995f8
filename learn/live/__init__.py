"""A policy at work in a real home. Start at `home_controller`, which calls the other modules in turn."""
