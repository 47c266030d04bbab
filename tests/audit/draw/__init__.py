"""Random problems that lean towards the hard cases, and stay within brute force's reach."""
