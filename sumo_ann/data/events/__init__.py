"""Safety-critical events: crashes, near-crashes, and whatever else the triggers flag."""
