"""The team and its mathematics. Nothing here touches a file or a process."""
