# Objectives whose time goes into passes over memory or small matrices. Each is valid Python too, so the peers can run it.

def embedding(Y: matrix[N, k], affinity: const[matrix[N, N]]):
    """The t-SNE loss, less its constant. Squares keep the weights positive."""
    spread = 1 + sum((Y[:, None, :] - Y[None, :, :])**2, axis=2)
    return sum(affinity**2 * log(spread)) + log(sum(1 / spread) - N)

def poisson(beta: vector[k], X: const[matrix[N, k]], counts: const[positive[N]]):
    log_rate = X @ beta
    return 0.5 * beta @ beta + sum(exp(log_rate) - counts * log_rate)

def rosenbrock(x: vector[n]):
    here = x[:-1]
    return sum((here - 1)**2 + 100 * (x[1:] - here**2)**2)

def strain_energy(F: matrix[n, n]):
    """A compressible neo-Hookean solid, at one deformation gradient."""
    log_volume = log(det(F))
    return (tr(F.T @ F) - n) / 2 - log_volume + 2 * log_volume**2

def transport(u: vector[m], v: vector[n], cost: const[matrix[m, n]]):
    """The dual of entropic transport between uniform masses."""
    temperature = 0.5
    plan = exp((u[:, None] + v - cost) / temperature)
    return mean(u) + mean(v) - temperature * sum(plan)

def mixture(logits: vector[m], centres: matrix[m, k], roots: tensor[m, k, k], X: const[matrix[N, k]]):
    """A Gaussian mixture with the roots of its precisions, less their determinants."""
    white = einsum("cab,ncb->nca", 0.3 * roots, X[:, None, :] - centres[None, :, :])
    scores = logits - sum(white**2, axis=2) / 2
    return sum(logsumexp(scores, axis=1)) - N * logsumexp(logits)

def log_partition(energies: vector[n]):
    return logsumexp(energies)

def logistic(beta: vector[k], X: const[matrix[N, k]], labels: const[vector[N]]):
    margins = labels * (X @ beta)
    return 0.5 * beta @ beta + sum(softplus(-margins))

def ratings(users: matrix[m, k], items: matrix[n, k], user: index[N], item: index[N], stars: const[vector[N]]):
    predicted = sum(users[user] * items[item], axis=1)
    return sum((predicted - stars)**2)

def kalman(A: matrix[n, n], H: matrix[k, n], Q: spd[n, n], R: spd[k, k], Y: const[matrix[N, k]]):
    state = zeros(n)
    P = eye(n)
    surprise = 0
    for y in Y:
        state = A @ state
        P = A @ P @ A.T + Q
        S = H @ P @ H.T + R
        innovation = y - H @ state
        surprise += (innovation @ inv(S) @ innovation + logdet(S)) / 2
        gain = P @ H.T @ inv(S)
        state = state + gain @ innovation
        P = P - gain @ H @ P
    return surprise

def hidden_markov(transitions: matrix[k, k], emissions: matrix[k, m], symbols: index[N]):
    """The forward algorithm, in logarithms."""
    log_move = log_softmax(transitions, axis=1)
    log_emit = log_softmax(emissions, axis=1)
    forward = log_emit[:, symbols[0]]
    for t in range(1, N):
        forward = log_emit[:, symbols[t]] + logsumexp(forward[:, None] + log_move, axis=0)
    return logsumexp(forward)
