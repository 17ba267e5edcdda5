"""Jobs on the machine behind ``qiskit.remote``, with narrow circuits side by side on its chip."""
