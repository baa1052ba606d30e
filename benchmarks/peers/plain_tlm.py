"""One period's plain TLMs, for the peers that take one message a value. The register maps a unit to its details."""

from collections import Counter


def period_tlms(volumes, register):
    by_trading_unit = Counter()
    for unit, wh in volumes.items():
        by_trading_unit[register[unit]["trading_unit"]] += wh
    losses = sum(volumes.values())
    is_delivering = {unit: by_trading_unit[register[unit]["trading_unit"]] > 0 for unit in volumes}
    total, weighted = Counter(), Counter()
    for unit, wh in volumes.items():
        if not register[unit]["exempt"]:
            total[is_delivering[unit]] += wh
            weighted[is_delivering[unit]] += wh * register[unit]["tlf"]
    tlmo = {side: -(share * losses + weighted[side]) / total[side] for side, share in ((True, 0.45), (False, 0.55))}
    return {
        unit: 1 if register[unit]["exempt"] else 1 + register[unit]["tlf"] + tlmo[is_delivering[unit]]
        for unit in volumes
    }
