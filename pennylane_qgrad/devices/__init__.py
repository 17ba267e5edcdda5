"""Our own devices, and what each kind of device can do."""
