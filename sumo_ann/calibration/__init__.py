"""Objectives and optimisers: episodes in, a fitted model out."""
