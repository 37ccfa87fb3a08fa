"""Has STIR evaluate its relative difference prior. Run it with STIR's own Python:

python stir_prior.py IMAGE.hv KAPPA.hv GRADIENT.hv
"""

import sys

import stir

image, kappa = map(stir.FloatVoxelsOnCartesianGrid.read_from_file, sys.argv[1:3])
prior = stir.RelativeDifferencePrior3DFloat(False, 1.0, 2.0, 0.01)
prior.set_kappa_sptr(kappa)
prior.set_up(image)
gradient = image.get_empty_copy()
prior.compute_gradient(gradient, image)
gradient.write_to_file(sys.argv[3])
print(prior.compute_value(image))
