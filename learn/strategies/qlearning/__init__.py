"""The paper's Q-learning. `learner` is the learning loop, and `table` is the policy that it leaves."""
