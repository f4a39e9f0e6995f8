"""Read travel diaries and charging sessions into cars' hours of driving and of being at home."""
