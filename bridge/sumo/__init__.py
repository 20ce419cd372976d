"""Poses from SUMO: its files, its process and the TraCI connection."""
