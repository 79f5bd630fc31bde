"""`abcmc analyse`: the standard analysis, stage by stage, and its report."""
