"""Seeing a run: its statistics, its page, and pictures of one link or one node's coverage."""
