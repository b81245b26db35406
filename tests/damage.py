"""What happens to files: flipped bits, lost sectors, cut ends, and slips of the hand."""

import re

import numpy as np


def damaged(content, random):
    data, at = bytearray(content), int(random.integers(len(content)))
    span = slice(at, min(at + int(random.choice([8, 64, 512])), len(data)))
    match random.integers(6):
        case 0 | 1:
            data[at] ^= 1 << int(random.integers(8))
        case 2:
            data[span] = bytes(span.stop - at)
        case 3:
            data[span] = random.bytes(span.stop - at)
        case 4:
            del data[span if random.random() < 0.5 else slice(at, None)]
        case 5:
            digits = [found.start() for found in re.finditer(rb"\d", content)] or [at]
            data[digits[random.integers(len(digits))]] = ord("0") + int(random.integers(10))
    return bytes(data)


def each_damage(path, count, seed):
    """Leaves the file damaged in another way at each step."""
    content, random = path.read_bytes(), np.random.default_rng(seed)
    for _ in range(count):
        path.write_bytes(damaged(content, random))
        yield
    path.write_bytes(content)
