"""Who goes where, with `assign_places`."""

from gcsync_core.results.parts.plan import assigned_places

__all__ = ["assigned_places"]
