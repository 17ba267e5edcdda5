"""Ways to apply 𝒟/scale, which is the one part of the step that can be swapped."""
