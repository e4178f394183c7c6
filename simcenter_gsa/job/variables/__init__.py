"""From the `randomVariables` of a job, and the keys that tie them, to declared distributions."""
