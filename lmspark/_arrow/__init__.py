"""What runs inside Spark's tasks. It needs NumPy, PyArrow and nothing else that executors lack."""
