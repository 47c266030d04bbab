"""Random problems that lean towards the hard cases, and stay within the oracles' reach."""
