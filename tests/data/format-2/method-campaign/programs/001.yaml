name: CBUQ, wet
method: ../method.yaml
modulus: 5000 MPa
specimen: {height: 63 mm, diameter: 100 mm, id: '001', mix: CBUQ, conditioning: wet}
