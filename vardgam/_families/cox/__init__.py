"""Cox's (1972) model of proportional hazards."""
