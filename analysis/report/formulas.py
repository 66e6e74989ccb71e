"""Holds the paragraphs of a report's Methods section for studies and pavements. Each test method has its own."""

FORMULAS = {
    "levels": (
        "Logarithms are base 10. Each level's confidence interval is Student's, for the mean of log N. Probability "
        "plots put rank m of n at m / (n + 1), as Cowher and Kennedy (1975, Research Report 183-3) do."
    ),
    "line": (
        "The S-N line takes life as the dependent variable: by least squares, with the lack-of-fit test of ASTM "
        "E739, or by maximum likelihood with run-outs as censored lives, confidence intervals widened for a small "
        "sample, and a likelihood-ratio test."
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
        "between levels. Its confidence interval combines the specimens' scatter with the uncertainty of the "
        "reference lives, by the delta method. Each sequence is tested at 5 %, so one in twenty would reject a true "
        "rule."
    ),
    "rules": (
        "The order-dependent rule is Manson and Halford's damage curve approach, with a fitted exponent. Deacon's "
        "predictors are those of Cowher and Kennedy's Table 5, ranked by their Eq. 8."
    ),
    "envelope": (
        "Deformation is predicted by Cowher and Kennedy's five steps: each level adds what its least and its most "
        "deforming simple-loading specimen gained over the same share of life."
    ),
    "layer strength": (
        "After Lee, Kim and Yun, a layer fails when its stress exceeds its tensile strength. A computed stress is the "
        "magnitude of Boussinesq's radial stress at the bottom of the layer, in one homogeneous half-space. That "
        "stress is compressive near the surface, and takes no account of a softer layer below, so the result ranks "
        "layers as the paper does and is not a structural design."
    ),
    "fits": (
        "The normal and lognormal distributions take the sample's moments, and the Weibull its maximum likelihood, "
        "with a location of zero or more. The p-values come from 199 seeded samples, each fitted anew."
    ),
    "road fatigue": (
        "Fatigue is Eq. 13 of Warner and Hulsbos (1966) over the layer's stress distribution, with one laboratory "
        "cycle standing for as many passes as the shift factor says. That factor is the user's. The uncertainty of "
        "the fitted line, temperature, healing and the wander of wheels are not allowed for."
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
