"""Tables, typed queries and the job queue. Nothing here decides anything: `operations` does."""
