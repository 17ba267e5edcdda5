"""The algorithm: its stages, the steps built from them, and the ways to apply 𝒟."""
