"""How people write one value: a number, a date, a heading, or a listed option."""
