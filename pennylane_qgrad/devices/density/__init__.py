"""The simulator behind ``qgrad.mixed``: a density matrix as a real tensor, four values a wire."""
