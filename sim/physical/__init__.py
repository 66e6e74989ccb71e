"""A closed-loop frame with a viscoelastic specimen. Apart from the solid's stiffness, its figures are assumptions."""
