"""Exact outgoing fields, as functions of (n, d) points, and the means to score a reconstruction of them."""

import numpy as np
from known_fields import noisy
from scipy import special
from scipy.integrate import solve_ivp
from scipy.spatial.distance import cdist

import femcauchy as fc


def monopoles(k, sources, strengths, convention="-iwt"):
    """Σ strength · G, with G = e^{ikr}/r in 3D, and H₀(kr) or −log r in 2D."""

    def field(points):
        r = cdist(points, sources)
        if points.shape[1] == 3:
            green = np.exp(1j * k * r) / r if k else 1 / r
        else:
            green = special.hankel1(0, k * r) if k else -np.log(r)
        return (green.conj() if convention == "+iwt" else green) @ strengths

    return field


def in_section(field):
    """A 3D field around the y axis, on its half section."""
    return lambda points: field(np.column_stack([points, np.zeros(len(points))]))


def scattered_by_circle(k, source, radius, admittance=0):
    """H₀ about the source, beside a circle at the origin on which ∂u/∂r = −ik · admittance · u."""
    orders = np.arange(-25, 26)[:, None]
    regular, outgoing = (
        slope(orders, k * radius) + 1j * admittance * value(orders, k * radius)
        for value, slope in ((special.jv, special.jvp), (special.hankel1, special.h1vp))
    )
    weights = -special.hankel1(orders, k * np.hypot(*source)) * regular / outgoing

    def field(points):
        angles = np.arctan2(*points.T[::-1]) - np.arctan2(*source[::-1])
        waves = special.hankel1(orders, k * np.hypot(*points.T)) * np.exp(1j * orders * angles)
        return monopoles(k, [source], [1])(points) + (weights * waves).sum(axis=0)

    return field


def radial_dipole(k, dimension, eta=lambda r: 1, sigma=lambda r: 1):
    """R(r) x/r, outgoing beyond r = 1, in a medium that depends on r within."""

    def outgoing(r):
        if not k:
            return r ** (1.0 - dimension)
        return special.hankel1(dimension / 2, k * r) * r ** (1 - dimension / 2)

    def rates(r, state):
        value, flux = state
        bending = sigma(r) * (k**2 * eta(r) - (dimension - 1) / r**2)
        return flux / sigma(r), -(dimension - 1) * flux / r - bending * value

    start = [outgoing(1.0), sigma(1.0) * (outgoing(1 + 1e-6) - outgoing(1 - 1e-6)) / 2e-6]
    inward = solve_ivp(rates, (1, 0.3), start, rtol=1e-10, atol=1e-12, dense_output=True).sol

    def field(points):
        r = np.linalg.norm(points, axis=1)
        return np.where(r < 1, inward(np.minimum(r, 1))[0], outgoing(r)) * points[:, 0] / r

    return field


def directions(count, dimension):
    """Evenly spread unit vectors."""
    shares = (np.arange(count) + 0.5) / count
    if dimension == 2:
        return np.column_stack([np.cos(2 * np.pi * shares), np.sin(2 * np.pi * shares)])
    heights, angles = 1 - 2 * shares, np.pi * (1 + 5**0.5) * np.arange(count)
    return np.column_stack(
        [np.sqrt(1 - heights**2) * [np.cos(angles), np.sin(angles)][i] for i in (0, 1)] + [heights]
    )


def readings(field, points, noise=1e-3):
    return fc.Data(points, g=noisy(field(points), noise, np.random.default_rng(0)))


def scores(result, field, points=None):
    """The relative error and standard deviation, and the share of the errors within two of the latter."""
    points = result.space.nodes if points is None else points
    exact = field(points)
    miss, std = np.abs(result(points) - exact), result.std(points)
    return *(np.linalg.norm(own) / np.linalg.norm(exact) for own in (miss, std)), np.mean(miss <= 2 * std)


def assert_found(result, field, bound, points=None):
    """The error is below the bound, and the standard deviation covers it without being useless."""
    error, std, covered = scores(result, field, points)
    assert error < bound
    assert covered > 0.7
    assert std < max(10 * bound, 0.05)


def drawn(folder, script):
    """The domain of a gmsh script."""
    (folder / "domain.geo").write_text(f'SetFactory("OpenCASCADE");\n{script}\n')
    return fc.load_domain(folder / "domain.geo")
