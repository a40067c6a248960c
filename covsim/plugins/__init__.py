"""Users' own functions: registering them, loading their files, and noticing edits."""
