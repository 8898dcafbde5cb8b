"""The worker, which turns stored incidents and live speeds into patches for the servers.

Read `worker` first. `current_set` is its copy of what is in force, and `per_index` runs one worker
for each index in use while an index is being replaced.
"""
