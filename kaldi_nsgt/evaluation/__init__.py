"""Material for judging front ends."""
