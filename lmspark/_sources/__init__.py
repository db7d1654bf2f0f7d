"""Files in: find them, work out what they are on the driver, and read them to raw rows in tasks."""
