"""From a cost to its gradient, as expressions. Nothing here knows a stepsize or a device."""
