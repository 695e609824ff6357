"""Scenarios, the protocol law, costs and in-process simulation."""

from gcsync_core import early_interrupt

early_interrupt.hold_in_own_programs()
