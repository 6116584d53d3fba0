"""Solutions that come in mirror images are both found, weighed and reported."""

from dataclasses import replace

import numpy as np
import pytest
import small_systems as small

import mcmci_nb as mc


def wasp6_spinning(vsini):
    """Too fast for its anomaly, unless the orbit is tilted. Its clipping repeats the first pass."""
    system = mc.examples.wasp6()
    return replace(system, star=replace(system.star, vsini=vsini))


@pytest.mark.parametrize("vsini", [mc.Normal(3, 0.1), 3.0])
def test_a_central_transit_keeps_both_signs_of_the_spin_orbit_angle(vsini):
    result = mc.fit(wasp6_spinning(vsini), seed=1, min_ess=400)
    share = (result.chains.spin_orbit > 0).mean("draw").values
    assert result.converged and (abs(share - 0.5) < 0.2).all()
    assert any("spin_orbit of b has separate solutions" in text for text in result.warnings)


def test_a_transit_alone_keeps_both_signs_of_e_cos_omega():
    curve = small.lightcurve(ecc=0.5, omega=10, noise=2e-3)
    planet = small.planet(ecc=mc.Normal(0.5, 0.01), omega=mc.Free())
    result = mc.fit(mc.System(small.sun(), [planet], lightcurves=[curve]), seed=1, min_ess=400)
    assert np.mean(small.draws(result, "e_cos_omega") > 0) == pytest.approx(0.5, abs=0.1)
    assert any("omega of b has separate solutions" in text for text in result.warnings)


def test_one_solution_is_not_called_two():
    result = mc.fit(small.joint(planets=[small.planet(ecc=mc.Free())]), seed=1, min_ess=200)
    assert not any("separate solutions" in text for text in result.warnings)
