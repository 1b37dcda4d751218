"""Prior strings, which are parsed and never run."""

import bilby
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bnspe
from bnspe.readers.prior_syntax import parse_prior


@given(
    st.floats(0.1, 9), st.floats(0.1, 9), st.sampled_from(["", "bilby.core.prior."]), st.booleans()
)
def test_prior_strings_mean_what_bilby_makes_of_them(low, width, module, named):
    limits = f"minimum={low!r}, maximum=" if named else f"{low!r}, "
    prior = parse_prior("x", f"{module}PowerLaw(2, {limits}{low!r} + {width!r} * np.pi)", "here")
    assert prior == bilby.core.prior.PowerLaw(2.0, low, low + width * np.pi, name="x")


@given(st.text("Uniform(),.12*-/ np'[]_", max_size=30))
def test_any_prior_text_is_read_or_refused(text):
    try:
        assert isinstance(parse_prior("x", text, "here"), bilby.core.prior.Prior)
    except bnspe.InputError as error:
        assert str(error).startswith("here")


def test_priors_run_no_code(tmp_path):
    for text in (f"open({str(tmp_path / 'ran')!r}, 'w')", "Uniform(0, 9**9**9)", "().__class__"):
        with pytest.raises(bnspe.InputError):
            parse_prior("x", text, "here")
    assert not (tmp_path / "ran").exists()
