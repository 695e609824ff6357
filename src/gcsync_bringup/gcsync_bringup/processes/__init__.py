"""Which processes make up a run, and how they are started, watched and tidied up after."""
