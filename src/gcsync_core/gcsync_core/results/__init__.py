"""Certificates and summaries, and their files and text."""
