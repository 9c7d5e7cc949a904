"""The operators of a spherical mesh, and fast sums of tesseroids."""
