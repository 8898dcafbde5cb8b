"""Road authorities' feeds, turned into the posted form of incidents."""
