"""A window of the heat system as a quadratic program: the paper's (9), extended.

Every variable is energy in a step, MWh, so multipliers are prices whatever the step's length.
A row reads supply − use = demand. After the steps' columns come those of the plan's end.

Each kind of component has a module with the same parts:

    KEYS      the keys that it honours
    slots     its rows and columns within a step, named in SLOTS
    add       its part of a window's program
    read      its part of the plan, from the solved program
    follow    its part of one step of real-time balancing, started from the plan

`layout` and `kernels` call them in turn.
"""
