"""The scheme for u1, whose next price may be anywhere in a band."""
