"""From samples to a row for each cycle, and what the rows show of a break."""
