"""The coders of spans. Each undoes one step of a file's writer, and redoes it exactly."""
