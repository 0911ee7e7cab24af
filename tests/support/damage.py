"""Seeded damage for the fuzz tests of stored formats."""

ODD_VALUES = [None, -1, 0, 3, 10**30, 1e308, float("nan"), "", "x\n", [], [[]], {}, {"a": 1}, True]


def with_odd_value(node, rng):
    if not (isinstance(node, dict | list) and node) or rng.random() < 0.1:
        return rng.choice(ODD_VALUES)
    key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    if "setups" in node and rng.random() < 0.5:  # Most of a manifest's meaning is there.
        key = "setups"
    if rng.random() < 0.1:
        del node[key]
    else:
        node[key] = with_odd_value(node[key], rng)
    return node


def with_odd_bytes(data, rng):
    at = rng.randrange(len(data))
    odd = rng.choice([b"", b"\0", b"\n", b",", b"-", b"9" * 30, b"nan", b"[" * 9999, b"\xff", b"="])
    return data[:at] + odd + data[at + rng.choice([0, 1, len(odd), len(odd), len(data)]) :]
