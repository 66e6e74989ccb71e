"""What each figure in a report means, and whose formula it is."""

FORMULAS = {
    "stress": (
        "Tensile stress is Eq. 10 of Cowher and Kennedy (1975, Research Report 183-3), from the peak load with the "
        "preload included. The fatigue life Nf counts every cycle up to and including that of fracture."
    ),
    "service": (
        "Service life is the construction of Cowher and Kennedy's Fig. 32, on the curve without what is not creep: "
        "a ramp-in, steps, rests, flat spells, clipping and slow cycles. The secondary line is fitted where the creep "
        "rate is surely least. Its bounds allow for the choice of that stage, for the scatter about it, for what was "
        "taken out and for the spacing of the readings."
    ),
    "criteria": (
        "Half stiffness is the first fall to half the stiffness at the stated cycle, and separately where an "
        "exponential fitted to the whole test halves (after AASHTO T 321). The peak of stiffness × cycles follows "
        "ASTM D7460. The flow number is the least creep rate of Francken's model (AASHTO T 378). All three were "
        "made for other specimens than discs, and lives by different criteria are not comparable."
    ),
    "moduli": (
        "Moduli, Poisson's ratio and strain come from Hondros' elastic disc for the strip and the gauge length, "
        "as in ASTM D4123. Total values use the deformation recovered by the end of the cycle, and instantaneous "
        "ones that recovered by the end of the pulse. Dissipated energy is the area of the loop of load against "
        "deformation."
    ),
    "levels": (
        "Logarithms are base 10. Each level's limits are Student's, on the mean of log N. Probability plots put "
        "rank m of n at m / (n + 1), as Cowher and Kennedy (1975, Research Report 183-3) do."
    ),
    "line": (
        "The S-N line takes life as the dependent variable: by least squares, with the lack-of-fit test of ASTM "
        "E739, or by maximum likelihood with run-outs as censored lives, bounds widened for a small sample, "
        "and a likelihood-ratio test."
    ),
    "limit": (
        "The model with a fatigue limit is Eqs. 2 to 6 of Warner and Hulsbos (1966, PCI Journal), fitted to levels "
        "with three failures or more. Life under a spectrum is their Eq. 13."
    ),
    "lognormal": (
        "For the tests of lognormality each level is standardised, and the p-values come from seeded simulation."
    ),
    "miner": (
        "A cycle ratio is Σ n/N, with N the geometric mean life of that level in the reference, or a log-log line "
        "between levels. Its limits combine the specimens' scatter with the doubt in the reference lives, by the "
        "delta method. Each sequence is tested at 5 %, so one in twenty would reject a true rule."
    ),
    "rules": (
        "The order-dependent rule is Manson and Halford's damage curve approach, with a fitted exponent. Deacon's "
        "predictors are those of Cowher and Kennedy's Table 5, ranked by their Eq. 8."
    ),
    "envelope": (
        "Deformation is predicted by Cowher and Kennedy's five steps: each level adds what its least and its most "
        "deforming simple-loading specimen gained over the same share of life."
    ),
    "strength": (
        "The indirect tensile strength is 2 P / (π t D), as in ASTM D6931, with P the peak load after a running "
        "median of three readings. It is given only if the load then fell by a tenth while the ram advanced."
    ),
    "layer strength": (
        "After Lee, Kim and Yun, a layer fails when its stress exceeds its tensile strength. A computed stress is the "
        "magnitude of Boussinesq's radial stress at the bottom of the layer, in one homogeneous half-space. That "
        "stress is compressive near the surface, and takes no account of a softer layer below, so the result ranks "
        "layers as the paper does and is no structural design."
    ),
    "fits": (
        "The normal and lognormal distributions take the sample's moments, and the Weibull its maximum likelihood, "
        "with a location of zero or more. The p-values come from 199 seeded samples, each fitted anew."
    ),
    "road fatigue": (
        "Fatigue is Eq. 13 of Warner and Hulsbos (1966) over the layer's stress distribution, with one laboratory "
        "cycle standing for as many passes as the shift factor says. That factor is the user's. Doubt in the fitted "
        "line, temperature, healing and the wander of wheels are not allowed for."
    ),
    "thickness": (
        "The thickness is Bourdeau's second-moment form of Shook and Finn's equation (his Eqs. 3 to 11), with a Beta "
        "distribution from zero to four deviations above the mean. The equation is a regression on the AASHO road "
        "test, for unbound granular courses, and has no safety factor."
    ),
    "diffusion": (
        "Stress diffusion is Bourdeau's Eqs. 16 to 25, for cohesionless layers under a line load, with the passive "
        "earth pressure coefficient as the diffusivity."
    ),
}
