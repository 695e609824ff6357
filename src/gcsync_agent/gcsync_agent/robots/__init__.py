"""Agents on robots: standard sensor topics in, standard command topics out."""
