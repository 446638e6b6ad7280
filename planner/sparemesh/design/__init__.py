"""Robust path design: choosing paths that leave room for demands nobody forecast.

From Yetginer and Karasan, "Robust Path Design Algorithms for Traffic Engineering with Restoration
in MPLS Networks".
"""
