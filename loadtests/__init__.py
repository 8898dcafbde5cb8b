"""Load tests: a short run with Locust (`make loadtest`), and a long one with faults (`soak`)."""
