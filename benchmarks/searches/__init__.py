"""What it costs to find a design or a converse, and to refuse what is too large."""
