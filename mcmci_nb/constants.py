"""IAU 2015 nominal values (Resolution B3), in SI units. Planet radii are equatorial."""

import math

G = 6.67430e-11
LIGHT_SPEED = 299792458.0
DAY = 86400.0
AU = 149597870700.0

GM_SUN = 1.3271244e20
R_SUN = 6.957e8
L_SUN = 3.828e26
TEFF_SUN = 5772.0
MBOL_SUN = 4.74
LOGG_SUN = math.log10(100 * GM_SUN / R_SUN**2)  # cgs

GM_EARTH = 3.986004e14
R_EARTH = 6.3781e6
GM_JUPITER = 1.2668653e17
R_JUPITER = 7.1492e7
