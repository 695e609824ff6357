"""Floating-point analysis of the closed loop: stability, margins, settling and peak inputs.

Nothing here is a proof, so nothing here can make gains `certified`.
"""
