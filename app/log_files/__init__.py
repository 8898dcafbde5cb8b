"""What the commands on a fleet's logs write: matched traces, and scores with their plot."""
