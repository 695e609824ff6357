"""Fault detection: whether a robot's readings are those of a healthy robot that got its commands.

`MotionLimits` defines a healthy robot, and `thresholds` holds the evidence that each check needs.

- `plausibility` rejects one reading that is non-finite or absurdly large.
- `motion` rejects one reading that has jumped. With `envelope` and `parity`, it also detects over a
  few seconds that a robot ignores its commands, moves backwards or has a frozen sensor.
- `reading_age` tells readings that are really old from a driver's clock that has an offset.
"""
