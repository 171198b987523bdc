"""The pages under /console. They are rendered here, and need no script."""
