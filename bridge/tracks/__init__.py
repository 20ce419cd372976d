"""Poses from recorded tracks: GPX, NMEA, CSV and SUMO FCD."""
