"""Array types, threads, scratch memory, progress and limits. Importing it loads nothing."""
