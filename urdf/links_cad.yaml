# The CAD estimates of lbr_fri_ros2_stack, scaled to the iiwa's total mass; the base's centre and
# inertia are those of a plain cylinder. links_fitted.yaml starts from these, and files that release
# 0.1.0 trained were made with them, so they must not change. models.yaml explains the entries.
iiwa7: &r800
  mass: 23.9
  links:
    - {mass: 4.856, centre: [0, 0, 0.08], inertia: [0.022, 0.022, 0.024, 0]}
    - {mass: 3.394, centre: [0, -0.0348, 0.2708], inertia: [0.02138, 0.0204, 0.00756, 0.0038]}
    - {mass: 4.032, centre: [0, 0.0293, 0.4269], inertia: [0.0317, 0.03008, 0.00967, 0.00589]}
    - {mass: 3.394, centre: [0, 0.0348, 0.6708], inertia: [0.02138, 0.0204, 0.00756, -0.0038]}
    - {mass: 4.032, centre: [0, -0.0293, 0.8269], inertia: [0.0317, 0.03008, 0.00966, -0.00589]}
    - {mass: 1.529, centre: [0, -0.0298, 1.0238], inertia: [0.00848, 0.00714, 0.00385, 0.00281]}
    - {mass: 2.404, centre: [0, 0.0003, 1.145], inertia: [0.00707, 0.0068, 0.00463, 0.00031]}
    - {mass: 0.259, centre: [0, 0, 1.2448], inertia: [0.00017, 0.00017, 0.0003, 0]}
iiwa14: &r820
  mass: 29.9
  links:
    - {mass: 7.050, centre: [0, 0, 0.08], inertia: [0.033, 0.033, 0.035, 0]}
    - {mass: 5.290, centre: [0, -0.0338, 0.2799], inertia: [0.04246, 0.04284, 0.01587, 0.00634]}
    - {mass: 5.689, centre: [0.0001, 0.0375, 0.4363], inertia: [0.05518, 0.05398, 0.01652, 0.01003]}
    - {mass: 3.461, centre: [0, 0.0349, 0.7111], inertia: [0.02172, 0.02073, 0.0077, -0.00384]}
    - {mass: 4.123, centre: [0, -0.0293, 0.8669], inertia: [0.03241, 0.03076, 0.00988, -0.00602]}
    - {mass: 1.564, centre: [0, -0.0298, 1.0638], inertia: [0.00868, 0.0073, 0.00394, 0.00287]}
    - {mass: 2.458, centre: [0, 0.0003, 1.185], inertia: [0.00723, 0.00696, 0.00473, 0.00032]}
    - {mass: 0.265, centre: [0, 0, 1.2848], inertia: [0.00017, 0.00017, 0.00031, 0]}
med7: *r800
med14: *r820
