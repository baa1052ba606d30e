"""One party over a range of days: what it is billed, what it pays and when, and whether its cover will last."""

from processors.web.pages.party.whole import page

__all__ = ["page"]
