# Objectives from ten fields, chosen without sight of the native target. Each is valid Python too, for the peers.

def spectrum(height: positive[k], centre: vector[k], width: positive[k], mixing: vector[k], baseline: vector[3],
             shift: const[vector[N]], intensity: const[vector[N]], error: const[positive[N]]):
    """Spectroscopy: chi-squared of pseudo-Voigt peaks on a quadratic baseline."""
    z = (shift[:, None] - centre) / width
    eta = sigmoid(mixing)
    peaks = height * (eta / (1 + z**2) + (1 - eta) * exp(-log(2) * z**2))
    model = sum(peaks, axis=1) + baseline[0] + baseline[1] * shift + baseline[2] * shift**2
    return sum(((intensity - model) / error)**2)

def bundle(rotations: matrix[m, 3], translations: matrix[m, 3], lenses: matrix[m, 3], points: matrix[n, 3],
           camera: index[N], point: index[N], pixels: const[matrix[N, 2]]):
    """Computer vision: reprojection errors under a Cauchy loss, with Rodrigues' rotation and radial distortion."""
    w = rotations[camera]
    X = points[point]
    lens = lenses[camera]
    angle = sqrt(sum(w**2, axis=1, keepdims=True))
    u = w / angle
    turned = cos(angle) * X + sin(angle) * cross(u, X) + (1 - cos(angle)) * sum(u * X, axis=1, keepdims=True) * u
    seen = turned + translations[camera]
    p = -seen[:, :2] / seen[:, 2:]
    r2 = sum(p**2, axis=1)
    scale = lens[:, 0] * (1 + lens[:, 1] * r2 + lens[:, 2] * r2**2)
    return sum(log1p(sum((scale[:, None] * p - pixels)**2, axis=1)))

def mixed_logit(mu: vector[k], sigma: positive[k], X: const[tensor[N, m, k]], draws: const[tensor[N, r, k]],
                chosen: const[matrix[N, m]]):
    """Econometrics: the simulated likelihood of N choices among m options, with r draws of each person's tastes."""
    tastes = mu + sigma * draws
    utility = einsum("nrk,njk->nrj", tastes, X)
    probability = sum(softmax(utility, axis=2) * chosen[:, None, :], axis=2)
    return -sum(log(mean(probability, axis=1)))

def grid_state(voltage: positive[n], phase: vector[n], start: index[m], end: index[m], g: const[positive[m]],
               b: const[vector[m]], P: const[vector[n]], Q: const[vector[n]], metered: const[positive[n]]):
    """Power systems: weighted least squares on the AC injections and voltages of n buses, joined by m lines."""
    vi = voltage[start]
    vj = voltage[end]
    delta = phase[start] - phase[end]
    c = vi * vj * cos(delta)
    s = vi * vj * sin(delta)
    active = scatter(g * (vi**2 - c) - b * s, start, n) + scatter(g * (vj**2 - c) + b * s, end, n)
    reactive = scatter(b * (c - vi**2) - g * s, start, n) + scatter(b * (c - vj**2) + g * s, end, n)
    return (sum((active - P)**2) + sum((reactive - Q)**2)) / 0.01**2 + sum((voltage - metered)**2) / 0.004**2

def epidemic(log_beta: vector[N], susceptibility: positive[k], seeds: positive[k], contacts: const[matrix[k, k]],
             population: const[positive[k]], cases: const[matrix[N, k]]):
    """Epidemiology: an SEIR model of k age groups, with daily transmission rates and Poisson counts of cases."""
    susceptible = population - 20 * seeds
    exposed = 10 * seeds
    infectious = 10 * seeds
    loss = 0
    for rate, reported in zip(log_beta, cases):
        force = exp(rate) * susceptibility * (contacts @ (infectious / population))
        infections = susceptible * (1 - exp(-force))
        onsets = exposed / 3
        susceptible = susceptible - infections
        exposed = exposed + infections - onsets
        infectious = infectious + onsets - infectious / 5
        loss += sum(0.4 * onsets - reported * log(0.4 * onsets))
    return loss + 50 * sum((log_beta[1:] - log_beta[:-1])**2)

def waveform(speed: matrix[m, n], source: const[matrix[m, n]], sponge: const[matrix[m, n]], wavelet: const[vector[N]],
             traces: const[matrix[N, n]]):
    """Seismology: the misfit of one shot of acoustic waves, recorded along a line. Speeds are in cells a step."""
    before = 0 * source
    now = 0 * source
    misfit = 0
    for pulse, recorded in zip(wavelet, traces):
        laplacian = roll(now, 1, 0) + roll(now, -1, 0) + roll(now, 1, 1) + roll(now, -1, 1) - 4 * now
        after = sponge * (2 * now - before + speed**2 * laplacian + pulse * source)
        before = sponge * now
        now = after
        misfit += sum((now[10, :] - recorded)**2) / 2
    return misfit

def gene_counts(effects: matrix[m, k], log_dispersion: vector[m], design: const[matrix[n, k]],
                depth: const[positive[n]], counts: const[matrix[m, n]]):
    """Genomics: negative binomial regressions of m genes in n samples, less their constant."""
    mu = depth * exp(effects @ design.T)
    r = exp(-log_dispersion)[:, None]
    return -sum(gammaln(counts + r) - gammaln(r) + r * log(r / (r + mu)) + counts * log(mu / (r + mu)))

def yield_curve(beta: vector[4], tau: positive[2], times: const[matrix[N, m]], flows: const[matrix[N, m]],
                prices: const[positive[N]], duration: const[positive[N]]):
    """Finance: Svensson's curve, fitted to the prices of N bonds with up to m payments. Rates are in per cent."""
    a = times / tau[0]
    b = times / tau[1]
    slope = (1 - exp(-a)) / a
    rate = beta[0] + beta[1] * slope + beta[2] * (slope - exp(-a)) + beta[3] * ((1 - exp(-b)) / b - exp(-b))
    value = sum(flows * exp(-rate / 100 * times), axis=1)
    return sum(((value - prices) / duration)**2)

def wind_farm(x: vector[n], y: vector[n], direction: const[vector[m]], frequency: const[positive[m]]):
    """Wind energy: minus the mean power of n turbines in Gaussian wakes. Lengths are in rotor diameters."""
    along = outer(cos(direction), x) + outer(sin(direction), y)
    across = outer(cos(direction), y) - outer(sin(direction), x)
    dx = along[:, :, None] - along[:, None, :]
    dy = across[:, :, None] - across[:, None, :]
    sigma = 0.0325 * maximum(dx, 0) + 1 / sqrt(8)
    deficit = where(dx > 0.1, (1 - sqrt(1 - 0.88 / (8 * sigma**2))) * exp(-0.5 * (dy / sigma)**2), 0)
    wind = 1 - sqrt(sum(deficit**2, axis=2) + 1e-12)
    return -frequency @ sum(wind**3, axis=1) / sum(frequency)

def wavefront(coefficients: vector[k], modes: const[tensor[k, n, n]], pupil: const[matrix[n, n]],
              C: const[matrix[m, n]], S: const[matrix[m, n]], image: const[matrix[m, m]]):
    """Optics: phase retrieval from a star's image. C + iS is the Fourier transform from the pupil to the detector."""
    phase = einsum("k,kij->ij", coefficients, modes)
    re = pupil * cos(phase)
    im = pupil * sin(phase)
    half_re = C @ re - S @ im
    half_im = C @ im + S @ re
    psf = (half_re @ C.T - half_im @ S.T)**2 + (half_im @ C.T + half_re @ S.T)**2
    return sum((psf / sum(psf) - image)**2)
