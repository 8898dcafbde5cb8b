"""What a process that uses an index needs in order to stay up to date.

`incidents` writes changes to Redis, `subscriber` follows the published live traffic, `snapshot`
fetches it once, and `index_watch` notices a rebuilt index on disk.
"""
