"""The optimiser's linear algebra on lists of floats: ulab where the image has it, else plain Python."""

try:
    from ulab import numpy as np
except ImportError:
    np = None


def times(rows: list[list[float]], vector: list[float]) -> list[float]:
    if np:
        return list(np.dot(np.array(rows), np.array(vector)))
    products = []
    for row in rows:
        total = 0.0
        for index in range(len(row)):
            total += row[index] * vector[index]
        products.append(total)
    return products


def solve(rows: list[list[float]], vector: list[float]) -> list[float]:
    """For a symmetric positive definite matrix, which needs no pivoting."""
    if np:
        return list(np.dot(np.linalg.inv(np.array(rows)), np.array(vector)))
    work = [row + [value] for row, value in zip(rows, vector)]
    for place, pivot in enumerate(work):
        for row in work:
            if row is not pivot:
                share = row[place] / pivot[place]
                for index in range(place, len(row)):
                    row[index] -= share * pivot[index]
    return [row[-1] / row[place] for place, row in enumerate(work)]
