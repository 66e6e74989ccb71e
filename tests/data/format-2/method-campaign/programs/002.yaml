name: CBUQ, dry
method: ../method.yaml
modulus: 5000 MPa
specimen: {height: 63 mm, diameter: 100 mm, id: '002', mix: CBUQ, conditioning: dry}
