"""The language of `[derive]` and `[clean.events]`: parsed and checked on the driver, and evaluated in tasks."""
