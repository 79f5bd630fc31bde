"""The run folder, its summary, comparisons and exports."""
