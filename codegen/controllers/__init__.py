"""One description of each controller: its C interface and its sources."""
