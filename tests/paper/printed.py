"""The coefficients printed in Düring, Fournié and Heuer, "High-order compact finite difference schemes for
option pricing in stochastic volatility models on non-uniform grids", with the errata corrected.

`pm` is the paper's ±, p1 to p4 are the derivatives of φ, `v` is the volatility of variance, and v y is the
variance. `left` is (i - 1, j ± 1), `right` (i + 1, j ± 1), `along_x` (i ± 1, j) and `along_y` (i, j ± 1).
"""

# fmt: off

def version_2(pm, p1, p2, p3, p4, y, h, v, kappa, theta, rho, r):
    drift, gap = v * y / 2 - r, theta - v * y
    k_left = (
        kappa*p1**4*pm*r*theta/(12*v**2*y) - kappa*p1**4*pm*r/(12*v) - kappa*p1**4*pm*theta/(24*v)
        + kappa*p1**4*pm*y/24 + kappa*p1**2*p2*pm*theta/(24*v) - kappa*p1**2*p2*pm*y/24 + p1**4*pm*r/(24*y)
        - p1**2*pm*r/(12*y) + rho**2*(-p1**2*p2*pm*v/8 - p1**2*p2*v*y/(12*h) - p1**3*v*y/(6*h**2))
        + rho*(-drift*p1**2*p2*pm/24 + drift*p1**3*pm/(6*h) + gap*kappa*p1**4/(6*h*v) - kappa*p1**4*pm/24
        + p1**4*pm*v/(24*y) - p1**2*pm*v/(12*y) + p1*p3*pm*v*y/48 - p2**2*pm*v*y/48 + p1*p2*pm*v*y/(12*h)
        + p1**2*pm*v*y/(4*h**2)) - kappa*p1**3*pm*theta/(12*h*v) + kappa*p1**3*pm*y/(12*h)
        + p1**2*p2*v*y/(12*h) + p1**2*r/(12*h) - p1**2*v*y/(24*h) - p2*v*y/(24*h) - p1*v*y/(12*h**2)
    )
    k_right = (
        -k_left + drift*p1**3*pm*rho/(3*h) - kappa*p1**3*pm*theta/(6*h*v) + kappa*p1**3*pm*y/(6*h)
        + p1*p2*pm*rho*v*y/(6*h) - p1**3*rho**2*v*y/(3*h**2) - p1*v*y/(6*h**2)
    )
    k_along_y = (
        h*kappa**2*p1**5*pm*theta/(12*v**2*y) - h*kappa**2*p1**5*pm/(12*v) + h*kappa*p1**5*pm/(12*y)
        - h*kappa*p1**3*p2*pm*r*theta/(4*v**2*y) + h*kappa*p1**3*p2*pm*r/(4*v)
        + h*kappa*p1**3*p2*pm*theta/(8*v) - h*kappa*p1**3*p2*pm*y/8 - h*kappa*p1**3*pm/(6*y)
        - h*kappa*p1**2*p3*pm*theta/(8*v) + h*kappa*p1**2*p3*pm*y/8 + h*kappa*p1*p2**2*pm*theta/(8*v)
        - h*kappa*p1*p2**2*pm*y/8 - kappa**2*p1**5*theta**2/(6*v**3*y) + kappa**2*p1**5*theta/(3*v**2)
        - kappa**2*p1**5*y/(6*v) - kappa*p1**5*theta/(4*v*y) + kappa*p1**5/12 + kappa*p1**3*theta/(3*v*y)
        - p1**5*v/(12*y) - p1**3*p2*r/4 + p1**3*p2*v*y/8 + p1**3*v/(6*y) - p1**2*p3*v*y/8 + p1*p2**2*v*y/8
        + rho*(-drift*p1**3*pm/(3*h) + gap*h*kappa*p1**3*p2*pm/(4*v*y) + p1**3*p2*v/4 - p1*p2*pm*v*y/(6*h))
        - kappa*p1**3*pm*theta/(3*h*v) + kappa*p1**3*pm*y/(3*h) + p1**3*rho**2*v*y/(3*h**2)
        - p1**3*v*y/(2*h**2) + p1*v*y/(6*h**2)
    )
    k_along_x = (
        h*kappa*p1**4*pm*theta/(24*v*y) - h*kappa*p1**4*pm/24 + h*kappa*p1**2*p2*pm*theta/(24*v*y)
        - h*kappa*p1**2*p2*pm/24 + h*p1**4*pm*v/(24*y) - h*p1**2*p2*pm*r**2/(6*v*y) + h*p1**2*p2*pm*r/6
        - h*p1**2*p2*pm*v*y/24 + h*p1**2*p2*pm*v/(24*y) - h*p1**2*pm*v/(12*y) - h*p1*p3*pm*r/24
        + h*p1*p3*pm*v*y/48 + h*p2**2*pm*r/6 - h*p2**2*pm*v*y/12 - h*p2*pm*v/(12*y) + h*p4*pm*v*y/48
        - h*p2*p3*pm*v*y/(16*p1) - kappa*p1**3*theta/(12*v*y) + kappa*p1**3/12 - p1**3*r**2/(6*v*y)
        + p1**3*r/6 - p1**3*v*y/24 - p1**3*v/(12*y) - p1*p2*r/12 + p1*p2*v*y/24 + p1*v/(6*y) + p3*v*y/24
        + rho**2*(-p1**2*p2*pm*v*y/(6*h) + p1**3*v*y/(3*h**2)) + rho*(-drift*h*p1**2*p2*pm/(6*y)
        - drift*p1**3/(6*y) + gap*kappa*p1**4*pm/(3*h*v) - h*p1**2*p2*pm*v/24 - h*p2**2*pm*v/8 + p1**3*v/12
        + p1*p2*v/4) + p1**2*p2*pm*v*y/(6*h) - p1**2*pm*r/(3*h) + p1**2*pm*v*y/(6*h) + p2*pm*v*y/(6*h)
        - p1*v*y/(3*h**2)
    )
    k_centre = (
        kappa**2*p1**5*theta**2/(3*v**3*y) - 2*kappa**2*p1**5*theta/(3*v**2) + kappa**2*p1**5*y/(3*v)
        + kappa*p1**5*theta/(2*v*y) - kappa*p1**5/6 - kappa*p1**3*theta/(2*v*y) - kappa*p1**3/6
        + p1**5*v/(6*y) + p1**3*p2*r/2 - p1**3*p2*v*y/4 + p1**3*r**2/(3*v*y) - p1**3*r/3 + p1**3*v*y/12
        - p1**3*v/(6*y) + p1**2*p3*v*y/4 - p1*p2**2*v*y/4 + p1*p2*r/6 - p1*p2*v*y/12 - p1*v/(3*y) - p3*v*y/12
        + rho*(drift*p1**3/(3*y) - p1**3*p2*v/2 - p1**3*v/6 - p1*p2*v/2) - 2*p1**3*rho**2*v*y/(3*h**2)
        + p1**3*v*y/h**2 + 2*p1*v*y/(3*h**2)
    )
    m_right = p1**4*pm*rho/24
    m_along_y = gap*h*kappa*p1**5*pm/(12*v**2*y) + h*p1**5*pm/(12*y) - h*p1**3*pm/(6*y) - p1**5/12 + p1**3/6
    m_along_x = -drift*h*p1**4*pm/(12*v*y) - h*p1**4*pm*rho/(12*y) + h*p1**2*p2*pm/8 + p1**3/12
    m_centre = (
        -drift*h**2*p1**3*p2/(2*v*y) - h**2*p1**3*p2*rho/(2*y) + h**2*p1**2*p3/4 - h**2*p1*p2**2/4 + p1**5/6
        + p1**3/2
    )
    return (k_left, k_right, k_along_x, k_along_y, k_centre), (m_right, m_along_x, m_along_y, m_centre)


def version_3(pm, p1, p2, p3, p4, y, h, v, kappa, theta, rho, r):
    drift, gap = v * y / 2 - r, theta - v * y
    k_right = (
        drift*gap*kappa*p1**4*pm/(24*v**2*y) + drift*gap*kappa*p1**2*pm/(24*v**2*y) - drift*p1**2*pm/(24*y)
        + drift*p1**4/(24*h) + drift*p1**2/(24*h) - gap*kappa*p1**2*p2*pm/(16*v) + gap*kappa*p2*pm/(48*v)
        - gap*kappa*p1**3*pm/(24*h*v) - gap*kappa*p1*pm/(24*h*v) + p1**2*pm*v/48 + rho**2*(p2*pm*v/8
        + p2*v*y/(12*h) - p1*v*y/(6*h**2)) + rho*(drift*p1**2*p2*pm/12 - drift*p2*pm/24
        + drift*p1**3*pm/(12*h) + drift*p1*pm/(12*h) - gap*kappa*p1**2/(6*h*v) + kappa*p1**2*pm/24
        + p1**2*pm*v/(24*y) - p1*p3*pm*v*y/24 + p2**2*pm*v*y/12 + p3*pm*v*y/(48*p1) - p2**2*pm*v*y/(16*p1**2)
        - p1*p2*pm*v*y/(24*h) + p2*pm*v*y/(8*h*p1) - p1**2*pm*v*y/(4*h**2)) - p1**2*p2*v*y/(16*h)
        + p2*v*y/(48*h) - p1**3*v*y/(24*h**2) - p1*v*y/(24*h**2)
    )
    k_left = (
        -k_right - gap*kappa*p1**3*pm/(12*h*v) - gap*kappa*p1*pm/(12*h*v) + rho*(drift*p1**3*pm/(6*h)
        + drift*p1*pm/(6*h) - p1*p2*pm*v*y/(12*h) + p2*pm*v*y/(4*h*p1)) - p1**3*v*y/(12*h**2)
        - p1*rho**2*v*y/(3*h**2) - p1*v*y/(12*h**2)
    )
    k_along_x = (
        -drift**2*h*p1**2*p2*pm/(6*v*y) - drift**2*p1**3/(6*v*y) + drift*h*p1*p3*pm/24 - drift*h*p2**2*pm/6
        + drift*p1*p2/12 - drift*p1**4*pm/(12*h) + 5*drift*p1**2*pm/(12*h) + gap*h*kappa*p1**2*pm/(24*v*y)
        + gap*h*kappa*p2*pm/(24*v*y) - gap*kappa*p1/(12*v*y) - h*p1**2*pm*v/(24*y) - h*p2*pm*v/(24*y)
        + h*p4*pm*v*y/48 - h*p2*p3*pm*v*y/(16*p1) + p1*v/(12*y) + p3*v*y/24 + rho**2*(-p2*pm*v*y/(6*h)
        + p1*v*y/(3*h**2)) + rho*(-drift*h*p2*pm/(6*y) - drift*p1/(6*y) + gap*kappa*p1**2*pm/(3*h*v)
        - h*p2*pm*v/24 - h*p2**2*pm*v/(8*p1**2) + p1*v/12 + p2*v/(4*p1)) + p1**2*p2*pm*v*y/(8*h)
        + 5*p2*pm*v*y/(24*h) + p1**3*v*y/(12*h**2) - 5*p1*v*y/(12*h**2)
    )
    k_along_y = (
        drift*gap*h*kappa*p1**3*p2*pm/(4*v**2*y) + drift*p1**3*p2/4 - gap**2*kappa**2*p1**3/(6*v**3*y)
        + gap*h*kappa**2*p1**3*pm/(12*v**2*y) - gap*h*kappa*p1**2*p3*pm/(8*v) + gap*h*kappa*p1*p2**2*pm/(8*v)
        + gap*kappa*p1**3/(12*v*y) - 5*gap*kappa*p1**3*pm/(12*h*v) + gap*kappa*p1*pm/(12*h*v)
        - h*kappa*p1**3*pm/(12*y) + kappa*p1**3/6 + p1**3*v/(12*y) - p1**2*p3*v*y/8 + p1*p2**2*v*y/8
        + rho*(-drift*p1**3*pm/(6*h) - drift*p1*pm/(6*h) + gap*h*kappa*p1*p2*pm/(4*v*y) + p1*p2*v/4
        + p1*p2*pm*v*y/(12*h) - p2*pm*v*y/(4*h*p1)) - 5*p1**3*v*y/(12*h**2) + p1*rho**2*v*y/(3*h**2)
        + p1*v*y/(12*h**2)
    )
    k_centre = (
        drift**2*p1**3/(3*v*y) - drift*p1**3*p2/2 - drift*p1*p2/6 + gap**2*kappa**2*p1**3/(3*v**3*y)
        - gap*kappa*p1**3/(6*v*y) + gap*kappa*p1/(6*v*y) - kappa*p1**3/3 - p1**3*v/(6*y) + p1**2*p3*v*y/4
        - p1*p2**2*v*y/4 - p1*v/(6*y) - p3*v*y/12 + rho*(drift*p1/(3*y) - p1*p2*v/2 - p1*v/6 - p2*v/(2*p1))
        + 5*p1**3*v*y/(6*h**2) - 2*p1*rho**2*v*y/(3*h**2) + 5*p1*v*y/(6*h**2)
    )
    m_right = p1**2*pm*rho/24
    m_along_y = gap*h*kappa*p1**3*pm/(12*v**2*y) - h*p1**3*pm/(12*y) + p1**3/12
    m_along_x = -drift*h*p1**4*pm/(12*v*y) + h*p1**2*p2*pm/8 - h*p1**2*pm*rho/(12*y) + p1**3/12
    m_centre = (
        -drift*h**2*p1**3*p2/(2*v*y) + h**2*p1**2*p3/4 - h**2*p1*p2**2/4 - h**2*p1*p2*rho/(2*y) + 2*p1**3/3
    )
    return (k_left, k_right, k_along_x, k_along_y, k_centre), (m_right, m_along_x, m_along_y, m_centre)


def version_4(pm, p1, p2, p3, p4, y, h, v, kappa, theta, rho, r):
    drift, gap = v * y / 2 - r, theta - v * y
    k_along_x = (
        -drift**2*h*p1**2*p2*pm/(6*v*y) - drift**2*p1**3/(6*v*y) + drift*h*p1*p3*pm/24 - drift*h*p2**2*pm/6
        + drift*p1*p2/12 - drift*p1**4*pm/(12*h) + 5*drift*p1**2*pm/(12*h) + gap*h*kappa*p1**2*pm/(24*v*y)
        + gap*h*kappa*p2*pm/(24*v*y) - gap*kappa*p1/(12*v*y) - h*p1**2*pm*v/(24*y) - h*p2*pm*v/(24*y)
        + h*p4*pm*v*y/48 - h*p2*p3*pm*v*y/(16*p1) + p1*v/(12*y) + p3*v*y/24 + rho**2*(-p1**2*p2*pm*v*y/(6*h)
        + p1**3*v*y/(3*h**2)) + rho*(-drift*h*p1**2*p2*pm/(6*y) - drift*p1**3/(6*y)
        + gap*kappa*p1**4*pm/(6*h*v) + gap*kappa*p1**2*pm/(6*h*v) - h*p1**2*p2*pm*v/24 - h*p2**2*pm*v/8
        + p1**3*v/12 + p1*p2*v/4) + p1**2*p2*pm*v*y/(8*h) + 5*p2*pm*v*y/(24*h) + p1**3*v*y/(12*h**2)
        - 5*p1*v*y/(12*h**2)
    )
    k_along_y = (
        drift*gap*h*kappa*p1**3*p2*pm/(4*v**2*y) + drift*p1**3*p2/4 - gap**2*kappa**2*p1**3/(6*v**3*y)
        + gap*h*kappa**2*p1**3*pm/(12*v**2*y) - gap*h*kappa*p1**2*p3*pm/(8*v) + gap*h*kappa*p1*p2**2*pm/(8*v)
        + gap*kappa*p1**3/(12*v*y) - 5*gap*kappa*p1**3*pm/(12*h*v) + gap*kappa*p1*pm/(12*h*v)
        - h*kappa*p1**3*pm/(12*y) + kappa*p1**3/6 + p1**3*v/(12*y) - p1**2*p3*v*y/8 + p1*p2**2*v*y/8
        + rho*(-drift*p1**3*pm/(3*h) + gap*h*kappa*p1**3*p2*pm/(4*v*y) + p1**3*p2*v/4 - p1*p2*pm*v*y/(6*h))
        + p1**3*rho**2*v*y/(3*h**2) - 5*p1**3*v*y/(12*h**2) + p1*v*y/(12*h**2)
    )
    k_right = (
        drift*gap*kappa*p1**4*pm/(24*v**2*y) + drift*gap*kappa*p1**2*pm/(24*v**2*y) - drift*p1**2*pm/(24*y)
        + drift*p1**4/(24*h) + drift*p1**2/(24*h) - gap*kappa*p1**2*p2*pm/(16*v) + gap*kappa*p2*pm/(48*v)
        - gap*kappa*p1**3*pm/(24*h*v) - gap*kappa*p1*pm/(24*h*v) + p1**2*pm*v/48 + rho**2*(p1**2*p2*pm*v/8
        + p1**2*p2*v*y/(12*h) - p1**3*v*y/(6*h**2)) + rho*(drift*p1**2*p2*pm/24 + drift*p1**3*pm/(6*h)
        + gap*kappa*p1**4*pm/(24*v*y) - gap*kappa*p1**2*pm/(24*v*y) - gap*kappa*p1**4/(12*h*v)
        - gap*kappa*p1**2/(12*h*v) + kappa*p1**4*pm/24 + p1**2*pm*v/(24*y) - p1*p3*pm*v*y/48 + p2**2*pm*v*y/48
        + p1*p2*pm*v*y/(12*h) - p1**2*pm*v*y/(4*h**2)) - p1**2*p2*v*y/(16*h) + p2*v*y/(48*h)
        - p1**3*v*y/(24*h**2) - p1*v*y/(24*h**2)
    )
    k_left = (
        -k_right - gap*kappa*p1**3*pm/(12*h*v) - gap*kappa*p1*pm/(12*h*v) + pm*rho*(drift*p1**3/(3*h)
        + p1*p2*v*y/(6*h)) - p1**3*rho**2*v*y/(3*h**2) - p1**3*v*y/(12*h**2) - p1*v*y/(12*h**2)
    )
    k_centre = (
        drift**2*p1**3/(3*v*y) - drift*p1**3*p2/2 - drift*p1*p2/6 + gap**2*kappa**2*p1**3/(3*v**3*y)
        - gap*kappa*p1**3/(6*v*y) + gap*kappa*p1/(6*v*y) - kappa*p1**3/3 - p1**3*v/(6*y) + p1**2*p3*v*y/4
        - p1*p2**2*v*y/4 - p1*v/(6*y) - p3*v*y/12 + rho*(-p1**3*p2*v/2 - p1**3*v/6 + p1**3*(-r + v*y/2)/(3*y)
        - p1*p2*v/2) - 2*p1**3*rho**2*v*y/(3*h**2) + 5*p1**3*v*y/(6*h**2) + 5*p1*v*y/(6*h**2)
    )
    m_right = p1**4*pm*rho/24
    m_along_x = -drift*h*p1**4*pm/(12*v*y) - h*p1**4*pm*rho/(12*y) + h*p1**2*p2*pm/8 + p1**3/12
    m_along_y = gap*h*kappa*p1**3*pm/(12*v**2*y) - h*p1**3*pm/(12*y) + p1**3/12
    m_centre = (
        -drift*h**2*p1**3*p2/(2*v*y) - h**2*p1**3*p2*rho/(2*y) + h**2*p1**2*p3/4 - h**2*p1*p2**2/4 + 2*p1**3/3
    )
    return (k_left, k_right, k_along_x, k_along_y, k_centre), (m_right, m_along_x, m_along_y, m_centre)
