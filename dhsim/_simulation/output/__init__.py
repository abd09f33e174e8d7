"""From a finished run to the tables and totals of its Result."""
