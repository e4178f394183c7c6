"""Events from runs that are chosen near their limits, and the choice of those runs.

`processes` fits what decides an event, and `boundary` joins those fits. From a boundary,
`probability` answers the event, and `choosing` picks the runs that would sharpen it most.
"""
