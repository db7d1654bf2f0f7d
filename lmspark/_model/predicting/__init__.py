"""Each loan's risks and each cohort's curves, under scenarios."""
