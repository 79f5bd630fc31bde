"""The public calls, one for each command. They read their arguments and call a task; they hold no science."""
