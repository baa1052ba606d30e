"""A party's credit over the days ahead. See `docs/credit.md`."""
