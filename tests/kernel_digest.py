"""Print a digest of numbers from every kernel, to compare one build of them with another."""

import hashlib
from dataclasses import replace

import numpy as np
import small_systems as small

import mcmci_nb as mc

Free, Normal = mc.Free, mc.Normal


def arrays():
    time = np.linspace(-0.2, 0.2, 999)
    for ratio in (0.01, 0.15, 0.7):
        for ecc, law in ((0, (0.4, 0.2)), (0.2, (0.5, -0.2, 0.9, -0.4)), (0.8, (0.4, 0.2))):
            orbit = dict(period=9, t0=0, a_rs=20, inclination=89, ecc=ecc, omega=20)
            yield mc.transit_flux(time, radius_ratio=ratio, limb_darkening=law, **orbit)
    curves = [
        small.lightcurve(baseline={"time": mc.Spline(0.2)}, exposure=600),
        small.lightcurve(1, name="other", gp=mc.Matern32(amplitude=1e-4, timescale=0.05)),
    ]
    planet = small.planet(ecc=Free(), spin_orbit=20.0, occultation=1e-4, thermal=5e-5)
    star = mc.Star(teff=Normal(5772, 80), feh=Normal(0, 0.08), vsini=Normal(3, 1))
    system = small.joint(star=star, planets=[planet], lightcurves=curves)
    chains = mc.fit(system, seed=1, max_steps=20_000, noise="fit").chains
    yield from (x.values for x in chains.values())
    yield mc.fit(mc.System(replace(star, method="direct")), seed=1).chains.age.values


if __name__ == "__main__":
    print(hashlib.sha256(b"".join(x.tobytes() for x in arrays())).hexdigest())
