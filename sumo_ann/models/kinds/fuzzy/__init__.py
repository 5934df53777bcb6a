"""The neuro-fuzzy driver of Ben Amor and Watanabe."""
