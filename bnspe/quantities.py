"""The name, the symbol and the unit of each quantity, for tables, pages and axes."""

from typing import NamedTuple

_SUN = "M☉"
#: The units that LaTeX spells in its own way.
_LATEX_UNITS = {_SUN: r"$M_\odot$", "km/s/Mpc": r"km s$^{-1}$ Mpc$^{-1}$"}


class Quantity(NamedTuple):
    """One parameter. ``symbol`` is LaTeX without its dollar signs, and ``frame`` that of a mass."""

    title: str
    symbol: str
    unit: str = ""
    frame: str = ""

    @property
    def latex_unit(self) -> str:
        """Give the unit as LaTeX's text."""
        return _LATEX_UNITS.get(self.unit, self.unit)

    @property
    def heading(self) -> str:
        """Give the title with the frame."""
        return f"{self.title}, {self.frame} frame" if self.frame else self.title


_MASSES = {
    "chirp_mass": ("Chirp mass", r"\mathcal{M}"),
    "total_mass": ("Total mass", "M"),
    "mass_1": ("Primary mass", "m_1"),
    "mass_2": ("Secondary mass", "m_2"),
}
QUANTITIES = {
    **{
        name: Quantity(title, symbol + r"^\mathrm{det}", _SUN, "detector")
        for name, (title, symbol) in _MASSES.items()
    },
    **{
        f"{name}_source": Quantity(title, symbol + r"^\mathrm{src}", _SUN, "source")
        for name, (title, symbol) in _MASSES.items()
    },
    "mass_ratio": Quantity("Mass ratio", "q"),
    "symmetric_mass_ratio": Quantity("Symmetric mass ratio", r"\eta"),
    "lambda_1": Quantity("Tidal deformability of the primary", r"\Lambda_1"),
    "lambda_2": Quantity("Tidal deformability of the secondary", r"\Lambda_2"),
    "lambda_tilde": Quantity("Effective tidal deformability", r"\tilde{\Lambda}"),
    "lambda_tilde_flat_prior": Quantity(
        "Effective tidal deformability, flat prior", r"\tilde{\Lambda}_\mathrm{flat}"
    ),
    "lambda_tilde_without_uncertainty": Quantity(
        "Effective tidal deformability, without the waveform's error", r"\tilde{\Lambda}_0"
    ),
    "tidal_error_1": Quantity("Waveform's error in the size of the tides", r"\epsilon_1"),
    "tidal_error_2": Quantity("Waveform's error in their trend", r"\epsilon_2"),
    "tidal_error_3": Quantity("Waveform's first error in their shape", r"\epsilon_3"),
    "tidal_error_4": Quantity("Waveform's second error in their shape", r"\epsilon_4"),
    "delta_lambda_tilde": Quantity("Tidal asymmetry", r"\delta\tilde{\Lambda}"),
    "chi_1": Quantity("Aligned spin of the primary", r"\chi_1"),
    "chi_2": Quantity("Aligned spin of the secondary", r"\chi_2"),
    "chi_eff": Quantity("Effective spin", r"\chi_\mathrm{eff}"),
    "chi_p": Quantity("Effective precession spin", r"\chi_\mathrm{p}"),
    "a_1": Quantity("Spin magnitude of the primary", "a_1"),
    "a_2": Quantity("Spin magnitude of the secondary", "a_2"),
    "tilt_1": Quantity("Tilt of the primary", r"\theta_1", "rad"),
    "tilt_2": Quantity("Tilt of the secondary", r"\theta_2", "rad"),
    "phi_12": Quantity("Azimuth between the spins", r"\phi_{12}", "rad"),
    "phi_jl": Quantity("Precession phase", r"\phi_{JL}", "rad"),
    "eccentricity": Quantity("Eccentricity", "e"),
    **{
        f"dchi_{order}": Quantity(
            f"Post-Newtonian deviation {order}", rf"\delta\chi_{{{order.replace('minus', '-')}}}"
        )
        for order in ("minus2", "minus1", "0", "1", "2", "3", "4", "5l", "6", "6l", "7")
    },
    "luminosity_distance": Quantity("Luminosity distance", "d_L", "Mpc"),
    "redshift": Quantity("Redshift", "z"),
    "hubble_constant": Quantity("Hubble constant", "H_0", "km/s/Mpc"),
    "theta_jn": Quantity("Inclination", r"\theta_{JN}", "rad"),
    "iota": Quantity("Inclination of the orbit", r"\iota", "rad"),
    "viewing_angle": Quantity("Viewing angle", r"\Theta", "rad"),
    "ra": Quantity("Right ascension", r"\alpha", "rad"),
    "dec": Quantity("Declination", r"\delta", "rad"),
    "psi": Quantity("Polarization angle", r"\psi", "rad"),
    "phase": Quantity("Orbital phase", r"\phi", "rad"),
    "geocent_time": Quantity("Time of merger", "t_c", "s"),
    "snr": Quantity("Injected network SNR", r"\rho"),
    "network_optimal_snr": Quantity("Network optimal SNR", r"\rho_\mathrm{opt}"),
    "network_matched_filter_snr": Quantity("Network matched-filter SNR", r"\rho_\mathrm{mf}"),
    "log_likelihood": Quantity("Log likelihood ratio", r"\ln\mathcal{L}"),
    "log_prior": Quantity("Log prior", r"\ln\pi"),
}


def quantity_of(name: str) -> Quantity:
    """Give a user's new parameter its name for a title, and no symbol."""
    return QUANTITIES.get(name) or Quantity(name, "")


def axis_label(name: str) -> str | None:
    """Give the symbol and the unit as matplotlib's text, if the quantity is known."""
    if (quantity := QUANTITIES.get(name)) is None:
        return None
    return f"${quantity.symbol}$" + (f" [{quantity.latex_unit}]" if quantity.unit else "")


def unit_text(name: str) -> str:
    """Give the unit and any frame in ASCII, for a terminal or a CSV file."""
    if (quantity := QUANTITIES.get(name)) is None:
        return ""
    return f"Msun, {quantity.frame} frame" if quantity.frame else quantity.unit
