"""Java, JARs, the Spark session, and `Workers`, the one way to run work on it or on this machine's cores."""
