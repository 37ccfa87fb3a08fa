"""What was tried to explain the claims that differ at the default size."""

_SIZE = (
    "It depends on the phantom's size, which the paper does not give. At 0.05 counts per bin, "
    "with 16 replicates, a phantom of 200 mm in place of 320 mm has "
)

MLEM_COLD = (
    f"{_SIZE}a cold bias of 40 % with smoothed randoms, 68 % with unsmoothed ones and 67 % with "
    "precorrection (each ± 8), in place of 81, 138 and 139 %."
)
MLEM_WARM = (
    f"{_SIZE}a warm bias of 17 % with smoothed randoms and 47 % with the other two (each ± 3), in "
    "place of 38 and 92 %. Noise left in the smoothed randoms is a part: with their mean known, "
    "the two phantoms have 10 and 25 %."
)
DEEP = (
    "At the default size one case passes 2 %: A = -1000 with unsmoothed randoms at 0.05 counts per "
    "bin, where the shift that A gives the data is least. The next frame has 1.4 %, and "
    "A = -100000 has 0.7 %, which the coarse grid leaves in every frame."
)
HOT = (
    "The paper blames slow convergence, which depends on sizes that it does not give. On its grid "
    "our hot ROI is within 0.1 % at 200 iterations. A hot disc of 50 mm, and ROIs 2 or 4 mm from "
    "the edge, gave NEGML 1.0 % at most. It is unexplained."
)
CONVERGENCE = (
    "At the default size this is MLEM in the cold region, which it approaches slowly from above. "
    "The other methods change by 1.3 % at most, and from 100 iterations all by under 1 %. The "
    "paper gives no threshold."
)
SECOND = (
    "At the default size only the shortest frame, of 250 true counts, is well over 2 %, at "
    "500 or 1000 angles. The shift that A gives a bin falls with its sensitivity. The next frame, "
    "of 1,000 counts, has 2.0 % at most, and 100 angles have 1 ± 1 %."
)
