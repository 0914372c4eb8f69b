"""What every family's Stan program must do."""

import itertools
import json

import numpy as np
import pytest
import stanli
from scipy import special

import stan_directional as sd
from contract_cases import (
    CIRCLE,
    FORMS,
    Constrained,
)
from contract_tools import (
    CALLS,
    MARKS,
    at_points,
    built,
    each,
    heights,
    log_likelihoods,
    posterior_of,
    starting_points,
)
from stan_directional.codegen import stan
from stan_directional.combinations import Feature
from stan_directional.engines.stanli import load
from stan_directional.fitting import programs

pytestmark = MARKS


@each(Feature.LOG_LIK, forms=["plain", "formulas", "groups", "mixture"], slow=["mixed formulas"])
def test_stan_and_numpy_agree_on_each_row(case, form, stanc):
    model = built(case, form)
    stanc(code := model.stan_code(log_lik=True))
    program = stanli.Model(stan_code=code, data=model.stan_data(log_lik=True))
    run = at_points(program, starting_points(model, program))
    expected = model.log_density(posterior_of(model, run)).to_numpy()
    assert run.draws("log_lik") == pytest.approx(expected, abs=1e-8)


@each(forms=["plain"], slow=["formulas", "groups", "mixture"])
def test_the_program_that_is_sampled_has_numpys_likelihood(case, form, stanc):
    """Unlike that with log_lik, it may average the rows, or have unknowns for each."""
    model = built(case, form)
    if model.family.program.is_augmented:
        model = case.model(form, case.domain.rows(FORMS[form])[:17])
    program = programs.program(model)
    stanc(program.code)
    points = starting_points(model, loaded := load(program))
    expected = model.log_density(posterior_of(model, at_points(loaded, points)))
    expected = expected.sum("row").to_numpy().ravel()
    if model.family.program.is_augmented:  # Stan leaves out constants
        assert np.ptp(with_unknowns_integrated_out(model) - expected) < 1e-2
    else:
        assert log_likelihoods(program, points) == pytest.approx(expected, abs=1e-7)

    along = np.random.default_rng(0).standard_normal(len(points[0]))
    above, below = heights(loaded, [points[0] + 1e-6 * along, points[0] - 1e-6 * along])
    slope = loaded.log_prob_grad(points[0])[1] @ along
    assert slope == pytest.approx((above - below) / 2e-6, abs=1e-3)


def with_unknowns_integrated_out(model):
    """What a second copy of the rows adds at each start, by quadrature over each row's unknowns."""
    program, rows = programs.program(model), len(model.data.table)

    def doubled(values):
        repeats = {name: [1 + (n == rows) for n in np.shape(x)] for name, x in values.items()}
        return {name: np.tile(x, repeats[name]) for name, x in values.items()}

    once = load(program)
    twice = stanli.Model(stan_code=program.code, data=doubled(program.data) | {"N": 2 * rows})
    steps = 0.3 * np.arange(-8, 9)
    nodes, weights = 2 * np.sinh(steps), 0.6 * np.cosh(steps)
    totals = []
    for init, _ in programs.starts(model, 1, 3):
        point = twice.unconstrain(both := doubled(init))
        (name,) = (name for name, x in init.items() if rows in np.shape(x))
        labelled = twice.unconstrain(both | {name: np.indices(both[name].shape)[-1] + 1e6})
        height = twice.log_prob_grad(point)[0]
        total = height - once.log_prob_grad(once.unconstrain(init))[0]
        for row in range(rows, 2 * rows):
            (own,) = np.nonzero(labelled == row + 1e6)
            rule = np.array(list(itertools.product(range(len(nodes)), repeat=len(own))))
            moved = np.tile(point, (len(rule), 1))
            moved[:, own] = nodes[rule]
            log_weights = np.log(weights)[rule].sum(axis=1)
            total += special.logsumexp(heights(twice, moved) - height + log_weights)
        totals.append(total)
    return np.array(totals)


@each(Feature.THREADS, forms=["formulas", "mixture"], slow=["plain", "groups", "mixed formulas"])
def test_threads_change_nothing(case, form, stanc):
    model = built(case, form)
    if form == "plain" and not model.family.program.takes_threads:
        with pytest.raises(sd.InputError, match="threads only") as refusal:
            CALLS[Feature.THREADS](model)
        assert case.profile.only[Feature.THREADS] in str(refusal.value)
        return
    stanc((threaded := programs.program(model, threads=3)).code)
    one, three = load(programs.program(model)), load(threaded)
    point = starting_points(model, one)[0]
    for a, b in zip(one.log_prob_grad(point), three.log_prob_grad(point), strict=True):
        assert b == pytest.approx(a, rel=1e-9, abs=1e-7)


@each(forms=["plain"], slow=["formulas", "mixture"])
def test_an_export_runs_and_names_its_variables(case, form, tmp_path):
    model = built(case, form)
    folder = model.export(tmp_path)
    data, init = (json.loads((folder / f"{name}.json").read_text()) for name in ("data", "inits_1"))
    program = stanli.Model(stan_file=folder / "model.stan", data=data)
    run = at_points(program, [program.unconstrain(init)])
    assert np.isfinite(model.log_density(posterior_of(model, run))).all()
    for name in programs.program(model).outputs.values():
        assert f"| `{name}` |" in (folder / "README.md").read_text("utf-8")


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("components", [1, 2])
def test_constrained_parameters_get_mixtures_and_threads(components, threads, stanc):
    table = CIRCLE.rows()
    model, radians = Constrained(table, components), np.radians(table["a"])
    program, (init, _) = programs.program(model, threads=threads), programs.starts(model, 1, 1)[0]
    stanc(program.code)
    names = ("axis", "share", "factor", "kappa")
    if components == 1:
        density = Constrained.density(radians, *(init[name] for name in names))
    else:
        by_component = zip(*(init[f"{name}_each"] for name in names), strict=True)
        density = init["weight"] @ [Constrained.density(radians, *own) for own in by_component]
    point = load(program).unconstrain(init)
    assert log_likelihoods(program, [point]) == pytest.approx([np.log(density).sum()])


def test_stanc_takes_each_type_as_a_parameter_a_local_copy_and_an_argument(stanc):
    kinds = ["simplex", "unit_vector", "ordered", "positive_ordered", "row_vector", "cov_matrix"]
    kinds += ["corr_matrix", "cholesky_factor_cov", "cholesky_factor_corr"]
    entries = [stan.Type(kind, (3,)) for kind in kinds]
    entries += [stan.real(), stan.real(0), stan.vector(2, -1, 1), stan.matrix(2, 3, 0)]
    types = [*entries, *(t.times(2) for t in entries), *(t.times(2).times(4) for t in entries)]
    blocks = {
        "functions": "real f{i}({own.argument} x) {{ return 0; }}",
        "parameters": "{own} p{i};",
        "model": "{own.local} c{i} = p{i}; target += f{i}(c{i}) + f{i}(p{i});",
    }
    lines = []
    for block, line in blocks.items():
        lines += [f"{block} {{", *(line.format(i=i, own=own) for i, own in enumerate(types)), "}"]
    stanc("\n".join(lines))
