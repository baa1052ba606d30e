"""Facts that an earlier release sent in another shape, and that stand until their jobs are settled again."""

from processors.market.records import parts_of


def buckets_counted(buckets: tuple[str, ...], key: str) -> tuple[str, ...]:
    """State format 1 had meter totals for each bucket, which their key names."""
    return buckets or (parts_of(key)[-1],)
