"""What `inspect` does: explain a file and suggest its config, without Spark."""
