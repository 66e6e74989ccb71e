method: own.yaml
specimen: {height: 63 mm, diameter: 100 mm}
mixes: [CBUQ]
replicates: 1
conditioning: [dry, wet]
modulus: 5000 MPa
