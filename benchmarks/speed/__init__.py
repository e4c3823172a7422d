"""Time and memory, with each contender in a process of its own."""
