def nll(μ: vector[n], Σ: spd[n, n], X: const[matrix[m, n]]):
    R = X - μ
    return m / 2 * logdet(Σ) + 0.5 * tr(R @ inv(Σ) @ R.T)
