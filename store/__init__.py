"""Tables, queries, the job queue and the life of a command. Internal: use the REST API."""
