"""Partial protection (Kuperman, Modiano and Narula-Tam): a fraction q survives any failure."""
