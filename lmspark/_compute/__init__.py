"""Java, JARs, the Spark session, and the one way to run work on it."""
