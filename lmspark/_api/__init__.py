"""What `import lmspark` offers."""
