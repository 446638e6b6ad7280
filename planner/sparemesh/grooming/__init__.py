"""Packing routed connections into pipes, and pipes into larger pipes, at the least cost.

After Huiban, Pérennes and Syska, "Traffic Grooming in WDM Networks with Multi-Layer Switches".
"""
