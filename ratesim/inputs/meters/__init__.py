"""From meter files to Loads, in two passes.

The first reads each file once. `tabular` and `green_button` reduce every layout to stamps and values, which
`intake` keeps in `runs` of one customer, copying as little as it can.

The second takes groups of customers side by side. It gathers their runs into `stacks`, and finds `cohorts`
that have the same stamps, if need be by `padding` their gaps. For one of a cohort's `members`, `spans` turns
stamps into instants, `channels` settles repeats and `tracks` lays the kWh on a grid; the rest follow it, many
at a time. `metering` works out what the meter saw, and `quality` describes it.

Both passes keep their arrays on a `shelf`, which moves to disk when it is full.
"""
