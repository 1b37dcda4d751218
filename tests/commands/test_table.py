"""Tables for papers, and figures with other people's samples."""

import io
import shutil
import subprocess

import bilby
import matplotlib.figure
import numpy as np
import pandas as pd
import pytest

import bnspe
from helpers import samples_of

LOW_SPIN = "gw170817/low_spin_PhenomPNRT_posterior_samples.dat.gz"
PRIORS = {f"lambda_{star}": "Uniform(0, 5000)" for star in "12"}


def numbers(tmp_path, results, **options):
    text = bnspe.table(results, tmp_path / "table.csv", **options)
    return pd.read_csv(io.StringIO(text), index_col=0)


@pytest.fixture
def foreign(tmp_path):
    """Samples in LALInference's names, in which either star may be the heavier."""
    rng, size = np.random.default_rng(0), 2000
    table = pd.DataFrame(
        {"m1": rng.uniform(1.2, 1.6, size), "m2": rng.uniform(1.2, 1.6, size)}
        | {"dist": rng.uniform(30, 50, size), "costheta_jn": rng.uniform(-1, 1, size)}
        | {f"a{star}": rng.uniform(0, 0.4, size) for star in "12"}
        | {f"tilt{star}": rng.uniform(0, 3, size) for star in "12"}
    )
    table = table.assign(lambda1=4000 / table.m1**6, lambda2=4000 / table.m2**6)
    table.to_csv(path := tmp_path / "other.dat", sep=" ", index=False)
    return path, table


def test_the_published_masses_of_gw170817(shared, tmp_path):
    """They are those of arXiv:1805.11579, table II."""
    found = numbers(tmp_path, shared / LOW_SPIN, host_redshift=0.0099)
    assert round(found.upper_limit["mass_1_source"], 2) == 1.60
    assert round(found.lower_limit["mass_2_source"], 2) == 1.16
    assert found.limit[["mass_1_source", "mass_2_source"]].tolist() == ["upper", "lower"]
    median, lower, upper = found.loc["total_mass_source", ["median", "lower", "upper"]]
    assert np.round([median, upper - median, median - lower], 2).tolist() == [2.73, 0.04, 0.01]
    assert "lambda_tilde_flat_prior" not in found.index
    flat = numbers(tmp_path, shared / LOW_SPIN, priors=PRIORS).loc["lambda_tilde_flat_prior"]
    assert flat[["median", "hpd_upper"]].tolist() == pytest.approx([235, 600], rel=0.05)


@pytest.mark.slow
def test_a_run_s_table_has_the_numbers_of_its_summary(finished, tmp_path):
    found = numbers(tmp_path, finished.outdir)
    assert list(found.index) == list(finished.summary["parameters"])
    for name, values in finished.summary["parameters"].items():
        for key in found.columns[:7]:
            assert found.loc[name, key] == pytest.approx(values[key])
    assert found.unit["mass_1"] == "Msun, detector frame"


@pytest.mark.slow
def test_other_people_s_samples_are_completed_as_bilby_does_it(foreign, tmp_path):
    (path, table), notes = foreign, []
    found = numbers(tmp_path, path, report=notes.append)["median"]
    swapped = table.rename(columns=lambda name: name.translate(str.maketrans("12", "21")))
    own = table.where(table.m1 >= table.m2, swapped[table.columns], axis=0)
    named = dict(mass_1=own.m1, mass_2=own.m2, a_1=own.a1, a_2=own.a2, theta_jn=0, phi_12=0)
    named |= dict(tilt_1=own.tilt1, tilt_2=own.tilt2, phi_jl=0, phase=0, reference_frequency=20)
    named |= dict(lambda_1=own.lambda1, lambda_2=own.lambda2, luminosity_distance=own.dist)
    expected = bilby.gw.conversion.generate_all_bns_parameters(pd.DataFrame(named))
    for name in ("mass_1_source", "lambda_1", "lambda_tilde", "chi_eff", "chi_p", "mass_ratio"):
        assert found[name] == pytest.approx(expected[name].median(), rel=1e-4)
    assert found["viewing_angle"] == pytest.approx(np.median(np.arccos(abs(table.costheta_jn))))
    assert all(any(word in x for x in notes) for word in ("relabelled", "Planck15", "--prior"))


def test_weights_count(foreign, tmp_path):
    path, table = foreign
    table.assign(weights=1.0 * (table.dist > 40)).to_csv(path, index=False)
    assert numbers(tmp_path, path)["median"]["luminosity_distance"] == pytest.approx(45, abs=0.5)
    (axes,) = bnspe.figure(path, parameters=["luminosity_distance"]).axes
    assert axes.get_xlim()[0] > 39


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_with_any_label(finished, foreign, tmp_path):
    labels = [r"[a_b] 100% & \input{x} $#^~<>|", "Λ é"]
    bnspe.table(
        [finished.outdir, foreign[0]], tmp_path / "t.tex", labels=labels, host_redshift=0.01
    )
    page = r"\documentclass{article}\begin{document}\input{t}\end{document}"
    (tmp_path / "paper.tex").write_text(page)
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True)


def test_labels_stay_text_in_markdown_and_csv(finished, tmp_path):
    results, labels = [finished.outdir] * 2, ["a|<b>", "=1+1"]
    lines = bnspe.table(results, labels=labels).splitlines()
    assert lines[0] == r"|  | a\|\<b\> | =1+1 |" and "source frame [M☉]" in lines[2]
    assert "'=1+1 median" in numbers(tmp_path, results, labels=labels)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(output="a.txt"), r"ends in \.tex"),
        (dict(priors={"lambda_1": "Uniform(0, 300)"}), "lie outside it"),
        (dict(priors={"lambda1": "Uniform(0, 300)"}), "did you mean 'lambda_1'"),
        (dict(labels=["a", "b"]), "one for each"),
        (dict(host_redshift=[1]), "write a number"),
    ],
)
def test_what_cannot_be_tabulated_is_named(foreign, options, message):
    with pytest.raises(bnspe.InputError, match=message):
        bnspe.table(foreign[0], **options)


def test_a_figure_takes_the_user_s_choices(finished, foreign):
    drawn = bnspe.figure(
        [finished.outdir, foreign[0]],
        parameters=["mass_1_source", "lambda_tilde"],
        ranges={"lambda_tilde": (0, 3000)},
        axis_labels={"lambda_tilde": "tides"},
        colors=["red", "green"],
        levels=[0.4, 0.68, 0.95],
        width="column",
        style={"axes.linewidth": 3},
    )
    assert isinstance(drawn, matplotlib.figure.Figure) and drawn.get_figwidth() == 3.375
    top, joint, _ = drawn.axes
    assert (joint.get_ylim(), joint.get_ylabel()) == ((0, 3000), "tides")
    assert joint.get_xlabel() == r"$m_1^\mathrm{src}$ [$M_\odot$]"
    assert joint.spines["top"].get_linewidth() == 3
    assert [len(each.levels) for each in joint.collections] == [3, 3]
    assert [text.get_color() for text in top.texts] == ["red", "green"]
    drawn.savefig(buffer := io.BytesIO(), format="pdf")
    assert b"/Type3" not in buffer.getvalue()


def test_the_curve_of_an_equation_of_state_follows_the_chirp_mass(finished):
    (axes,) = bnspe.figure(finished.outdir, "lambdas", eos=["H4"]).axes
    mass = samples_of(finished).chirp_mass_source.median() * 2**0.2
    first, second = axes.lines[-1].get_data()
    assert first[0] == second[0] == pytest.approx(bnspe.load_eos("H4").tidal_deformability(mass))
    assert np.all(np.diff(first) < 0) and np.all(np.diff(second) > 0)
    assert len(bnspe.figure(finished.outdir, "lambdas").axes[0].texts) == 5
    (axes,) = bnspe.figure(finished.outdir, "masses").axes
    chirp_masses = bilby.gw.conversion.component_masses_to_chirp_mass(*axes.lines[0].get_data())
    assert chirp_masses == pytest.approx(mass / 2**0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(kind="masses", ranges={"mass_1": (1, 2)}), "choose from mass_1_source"),
        (dict(ranges={"mass_1": (2, 1)}), "the lower first"),
        (dict(axis_labels={"mass_1": r"$\nothing$"}), "cannot set it"),
        (dict(colors=["blu"]), "--color"),
        (dict(levels=[50, 90]), "between 0 and 1"),
        (dict(width="colum"), "did you mean 'column'"),
        (dict(style="absent"), "is no style"),
        (dict(kind="pp"), "a single run"),
        (dict(kind="residuals"), "simulated noise"),
        (dict(kind="mass_radius"), "no finished folder eos"),
    ],
)
def test_choices_that_cannot_be_followed_are_named(finished, options, message):
    with pytest.raises(bnspe.InputError, match=message):
        bnspe.figure(finished.outdir, **options)


@pytest.mark.parametrize(
    ("function", "wanted"),
    [(name, "bnspe.Config") for name in ("run", "check")]
    + [(name, "a str") for name in ("init", "build_surrogate")]
    + [
        (name, "os.PathLike")
        for name in (
            *("load_config", "load_study", "load_eos", "plot", "figure", "table", "compare"),
            *("skymap", "build_roq", "validate_surrogate"),
        )
    ],
)
def test_a_wrong_type_is_told_the_right_ones(function, wanted):
    with pytest.raises(TypeError, match=f"takes .*{wanted}.*, not int"):
        getattr(bnspe, function)(3)


def test_a_file_that_exists_is_not_called_absent(foreign):
    with pytest.raises(bnspe.InputError, match="is not a result of bilby's"):
        bnspe.skymap(foreign[0])


def test_any_result_of_bilby_s_is_drawn_with_its_label_and_truth(tmp_path):
    samples = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 2)), columns=["m", "c"])
    result = bilby.result.Result(
        "line", str(tmp_path), posterior=samples, injection_parameters={"m": 0.5}
    )
    result.search_parameter_keys = ["m", "c"]
    result.priors = bilby.prior.PriorDict({name: bilby.prior.Normal(0, 1) for name in "mc"})
    for ending in ("json", "hdf5"):
        result.save_to_file(extension=ending)
        (path,) = tmp_path.glob(f"*.{ending}")
        drawn = bnspe.figure(path, parameters=["m", "c"])
        assert drawn.axes[0].lines[0].get_xdata()[0] == 0.5
        assert drawn.legends[0].texts[0].get_text() == " line"


def test_a_column_that_cannot_be_used_is_named(foreign):
    (path, table), notes = foreign, []
    table.assign(tilt1=np.degrees(table.tilt1)).rename(columns={"m1": "A"}).to_csv(
        path, index=False
    )
    assert "Effective spin" not in bnspe.table(path, report=notes.append)
    assert all(any(word in x for x in notes) for word in ("tilt1 is left out", "--column"))
    assert "Primary mass" in bnspe.table(path, columns={"A": "mass_1"})
