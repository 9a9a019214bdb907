def filtered(noise: positive, drift: positive, y: const[vector[N]]):
    """The Kalman filter for a level that takes a random walk, and is observed with noise. Both arguments are variances.

    Gives the negative log likelihood of the observations after the first, and each one's level and its variance.
    """
    level = y[0]
    variance = noise
    total = 0
    levels = [level]
    variances = [variance]
    for t in range(1, N):
        predicted = variance + drift
        spread = predicted + noise
        surprise = y[t] - level
        total += 0.5 * (log(2 * pi * spread) + surprise**2 / spread)
        level = level + predicted / spread * surprise
        variance = predicted * noise / spread
        levels.append(level)
        variances.append(variance)
    return total, stack(levels), stack(variances)

def nll(noise: positive, drift: positive, y: const[vector[N]]):
    total, levels, variances = filtered(noise, drift, y)
    return total
