from hypothesis import HealthCheck, settings

# Derandomised, so that every run tries the same examples.
SEEDED = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
