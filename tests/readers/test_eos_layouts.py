"""Known matter and known stars in other programs' layouts and in random ones: right, or refused."""

import numpy as np
import pytest
from scipy import constants

import bnspe
from bnspe.readers.reading import recording

C2, MEV = (100 * constants.c) ** 2, 1e52 * constants.e  # cm²/s², and MeV/fm³ in dyn/cm²
GEOMETRIC = 0.1 * constants.G / constants.c**4  # dyn/cm² in 1/m²
SUN = 1476.625  # m
#: Read et al.'s fits to SLy and to MPA1, with R(1.4), Λ(1.4) and the maximum mass of other codes.
SLY, MPA1 = (34.384, 3.005, 2.988, 2.851), (34.495, 3.446, 3.572, 2.887)
KNOWN = {SLY: (11.7061, 295.63, 2.0484), MPA1: (12.4343, 479.11, 2.4564)}
#: By the key `units`: a density and a pressure of 1 dyn/cm², in those units.
UNITS = {
    "nuclear": [(1 / MEV,) * 2],
    "fm": [(1 / MEV / 197.32698,) * 2],
    "cgs": [(1 / C2, 1), (1 / C2, 1 / C2), (1, 1)],
    "si": [(1e3 / C2, 0.1), (0.1, 0.1)],
    "geometric": [(GEOMETRIC,) * 2],
    "km": [(GEOMETRIC * 1e6,) * 2],
    "solar": [(GEOMETRIC * SUN**2,) * 2],
    "gev": [(1e-3 / MEV,) * 2],
}


def polytrope(fit=SLY, rows=150, lightest=1e6):
    """Give pressure, energy density and rest-mass density in dyn/cm², and Γ, in closed form."""
    gammas = np.array([1.58424999, 1.28732904, 0.62223344, 1.35692395, *fit[1:]])
    k = [6.80109613e-9, 1.06186086e-6, 5.32696797e1, 3.99873692e-8]
    k.append(10 ** fit[0] / C2 / 10 ** (14.7 * fit[1]))
    breaks = [(k[n] / k[n + 1]) ** (1 / (gammas[n + 1] - gammas[n])) for n in range(4)]
    breaks += [10**14.7, 1e15]
    for n in (4, 5):
        k.append(k[n] * breaks[n] ** (gammas[n] - gammas[n + 1]))
    offsets = [0.0]
    for n, at in enumerate(breaks):
        inner, outer = (k[m] * at ** (gammas[m] - 1) / (gammas[m] - 1) for m in (n + 1, n))
        offsets.append(offsets[n] + outer - inner)
    crust = np.geomspace(lightest, 5e13, rows // 3, endpoint=False)
    density = np.append(crust, np.geomspace(5e13, 2.4e15, rows - len(crust)))
    piece = np.searchsorted(breaks, density)
    pressure = np.take(k, piece) * density ** gammas[piece]
    energy = (1 + np.take(offsets, piece)) * density + pressure / (gammas[piece] - 1)
    return pressure * C2, energy * C2, density * C2, gammas[piece]


def stars(fit=SLY, rows=40):
    """Give mass, radius in km, Λ and k2."""
    eos = bnspe.load_eos(f"Polytrope{fit}")
    mass = np.linspace(0.6, eos.maximum_mass, rows)
    radius, tide = eos.radius(mass), eos.tidal_deformability(mass)
    return mass, radius, tide, 1.5 * tide * (mass * SUN / 1e3 / radius) ** 5


def is_right(eos, fit=SLY):
    radius, tide, heaviest = KNOWN[fit]
    found = eos.stars.radii(1.4), eos.stars.deformabilities(1.4), eos.maximum_mass
    is_radius = np.isnan(found[0]) or found[0] == pytest.approx(radius, rel=0.005)
    return is_radius and found[1:] == pytest.approx((tide, heaviest), rel=0.02)


@pytest.fixture
def load(tmp_path):
    def write(*columns, above="", delimiter=" ", **keys):
        cells = [[x if isinstance(x, str) else f"{x:.8g}" for x in column] for column in columns]
        rows = (delimiter.join(row) for row in zip(*cells, strict=True))
        (tmp_path / "eos").write_text(above + "\n".join(rows) + "\n", encoding="utf-8")
        with recording() as write.readings:
            return bnspe.load_eos(tmp_path / "eos", **keys)

    return write


P, E, RHO, _ = polytrope()
N, ROWS = RHO / MEV / 930.4, np.arange(1, len(P) + 1)
MU, ONES = (E + P) / MEV / N, np.ones(len(P))
LAYOUTS = {
    "RNS": ((E / C2, P, C2 * np.log(MU / MU[0]), N * 1e39), "150\n"),
    "LORENE": ((ROWS, N, E / C2, P), "#\n" * 5 + "150  <-- Number of lines\n#\n#  n  e  p\n#\n"),
    "LAL": ((ROWS - 1, N, E / C2, P, MU, MU - 930, np.log(MU / MU[0]), ONES / 9, P / E), "# A\n"),
    "CompOSE": ((0 * ONES, N, ONES / 10, P / MEV, MU - 939.6, E / MEV), ""),
}


@pytest.mark.parametrize("program", LAYOUTS)
def test_a_known_layout_is_read_and_named(load, program):
    columns, above = LAYOUTS[program]
    assert is_right(load(*columns, above=above))
    (reading,) = load.readings
    assert program in reading.layout and (reading.rows, reading.rows_used) == (150, 150)


def test_a_table_that_has_lost_rows_is_refused(load):
    with pytest.raises(bnspe.InputError, match="announces 160 rows, and has 150"):
        load(*LAYOUTS["RNS"][0], above="160\n")


@pytest.mark.parametrize("above", ["", "n E P\n", "# nb [fm^-3]  E/A [MeV]  P [MeV fm^-3]\n"])
@pytest.mark.parametrize("rest", [0, 939.565])
def test_an_energy_per_baryon_is_no_energy_density(load, above, rest):
    assert is_right(load(N, E / MEV / N - rest, P / MEV, above=above))


def test_chemical_potentials_are_no_densities(load):
    assert is_right(load(N, E / C2, P, MU, 250 * N ** (1 / 3)))
    for potential in (MU, MU - 930, 250 * N ** (1 / 3)):
        with pytest.raises(bnspe.InputError, match="columns"):
            load(potential, P / MEV)


def test_a_column_that_contradicts_the_reading_is_not_passed_over(load):
    with pytest.raises(bnspe.InputError, match="they disagree; settle it with `columns`"):
        load(1.3 * N, E / MEV, P / MEV, above="n eps P\n")
    assert is_right(load(1.3 * N, E / MEV, P / MEV, columns=["skip", "energy_density", "pressure"]))


def test_a_unit_in_the_heading_counts(load):
    assert is_right(load(E / MEV / 1e3, P, above="e (GeV/fm^3), P (dyn cm^-2)\n", delimiter=","))
    mass, radius, tide, _ = stars()
    assert is_right(load(mass * SUN / 1e3, radius * 1e5, tide, above="M [km] R [cm] Lambda\n"))


def test_solar_units_are_not_taken_for_km(load):
    assert is_right(load(E * GEOMETRIC * 1e6, P * GEOMETRIC * 1e6))
    with pytest.raises(bnspe.InputError, match="its units may be km or solar"):
        load(E * GEOMETRIC * SUN**2, P * GEOMETRIC * SUN**2)
    for name, density in (("energy_density", E), ("rest_mass_density", RHO)):
        keys = dict(units="solar", columns=[name, "pressure"])
        assert is_right(load(density * GEOMETRIC * SUN**2, P * GEOMETRIC * SUN**2, **keys))


def test_text_padding_and_fortran_s_exponents(load):
    phases = np.where(N < 0.08, "crust", "core")
    assert is_right(load(E / MEV, phases, [f"{x:.8e}".replace("e", "D") for x in P / MEV]))
    for filler in (0.0, np.nan):
        for columns in ((E / MEV, P / MEV), stars()[:3]):
            assert is_right(load(*(np.append(x, [filler] * 3) for x in columns)))
            assert load.readings[0].rows - load.readings[0].rows_used == 3


@pytest.mark.parametrize("above", ["", "# mass radius k2\n"])
def test_a_love_number_serves_for_lambda(load, above):
    mass, radius, _, love = stars()
    assert is_right(load(mass, radius, love, above=above))


@pytest.mark.parametrize("order", ["by density", "reversed", "by mass"])
def test_a_second_branch_takes_over_where_the_first_ends(load, order):
    first = [(1.0, 13.0, 4000), (1.1, 13.1, 2500), (1.2, 13.2, 1600), (1.3, 13.2, 1050)]
    second = [(1.25, 12.0, 600), (1.4, 11.4, 190), (1.6, 11.0, 60), (1.8, 10.7, 22), (2, 10.3, 7)]
    rows = {"by density": first + second, "reversed": (first + second)[::-1]}
    eos = load(*np.transpose(rows.get(order, sorted(first + second))), above="M R Lambda\n")
    assert eos.radius([1.27, 1.3, 1.31]) == pytest.approx([13.2, 13.2, 11.76], abs=0.005)
    assert eos.tidal_deformability(1.31) == pytest.approx(600 * (190 / 600) ** 0.4, rel=0.01)


def test_no_star_lies_inside_the_buchdahl_limit(load):
    mass, radius, tide, _ = stars()
    with pytest.raises(bnspe.InputError, match="Buchdahl"):
        load(np.append(mass, 2.1), np.append(radius, 6.5), np.append(tide, 0.1))
    # This matter is so soft that an integration with long steps finds 7 solar masses in 2 km.
    soft = "0.8595746875861041, -0.8548495706962681, 0.17597457368246094, -0.008956951267101809"
    with pytest.raises(bnspe.InputError, match="no stable star"):
        bnspe.load_eos(f"Spectral({soft})")


@pytest.mark.slow
def test_a_table_of_many_equations_is_refused(load):
    with pytest.raises(bnspe.InputError, match="2000 columns, more than the limit of 64"):
        load(*np.outer(np.linspace(1, 2, 2000), P / MEV))
    with pytest.raises(bnspe.InputError, match="several columns"):
        load(E / MEV, *np.outer(np.linspace(1, 2, 60), P / MEV))


def random_matter(rng, fit):
    """Give the columns by heading."""
    pressure, energy, rest, gamma = polytrope(fit, rng.integers(90, 250), 10 ** rng.uniform(4, 11))
    pairs = UNITS[rng.choice(list(UNITS))]
    (of_density, of_pressure), number = pairs[rng.integers(len(pairs))], rest / MEV / 930.4
    potential = (energy + pressure) / MEV / number
    densities = {"eps": energy * of_density, "nb": number * rng.choice([1, 1, 1e39])}
    densities["rho_b"] = rest / C2
    extras = {
        "mu": potential,
        "mu_n": potential - 939.6,
        "mu_e": rng.uniform(150, 400) * number ** (1 / 3),
        "E/A": energy / MEV / number - rng.choice([0, 939.565]),
        "h": np.log(potential / potential[0]),
        "cs2": gamma * pressure / (energy + pressure),
        "Gamma": gamma,
        "Ye": 0.04 + rng.uniform(0.02, 0.2) * number,
        "index": np.arange(len(number)),
        "T": 0 * number,
        "phase": np.where(number < 0.08, "crust", "core"),
    }
    own = some(rng, densities, rng.integers(1, 4)) | some(rng, extras, rng.integers(0, 5))
    return own | {"P": pressure * of_pressure}


def random_stars(rng, fit):
    mass, radius, tide, love = stars(fit, rng.integers(25, 100))
    compactness = mass * SUN / 1e3 / radius
    extras = {
        "C": compactness,
        "Mb": mass * (1 + 0.6 * compactness / (1 - compactness / 2)),
        "Ibar": 1.47 * compactness**-1.2,
        "pc": 1e3 * (mass / mass[-1]) ** 6,
        "nc": 0.3 + (mass / mass[-1]) ** 4,
        "k3": love / 3.7,
        "z": (1 - 2 * compactness) ** -0.5 - 1,
    }
    own = some(rng, {"Lambda": tide, "k2": love}, rng.integers(1, 3))
    own |= {"M": mass, "R": radius * rng.choice([1, 1e3])}
    return own | some(rng, extras, rng.integers(0, 4))


def some(rng, columns, count):
    return {name: columns[name] for name in rng.permutation(list(columns))[:count]}


@pytest.mark.parametrize("make", [random_matter, random_stars])
@pytest.mark.slow
def test_random_layouts_are_read_rightly_or_refused(load, make):
    rng, refused, tables = np.random.default_rng(2026), 0, 200
    for _ in range(tables):
        fit, step = (SLY, MPA1)[rng.integers(2)], rng.choice([1, -1])
        columns = some(rng, own := make(rng, fit), len(own))
        delimiter = rng.choice([" ", "\t", ",", ";"])
        above = rng.choice(["", "", delimiter.join(columns) + "\n", "# A table\n"])
        try:
            eos = load(*(x[::step] for x in columns.values()), above=above, delimiter=delimiter)
        except bnspe.InputError:
            refused += 1
        else:
            assert is_right(eos, fit), (list(columns), above, load.readings)
    assert refused < 0.4 * tables
