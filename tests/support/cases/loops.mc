# Loops, comprehensions and stacks. Each def is also Python, in the sizes m, n and k.

def filtered(A: matrix[n, n], C: matrix[k, n], Q: spd[n, n], R: spd[k, k], Y: const[matrix[m, k]]):
    x = zeros(n)
    P = eye(n)
    total = 0
    for y in Y:
        P = A @ P @ A.T / 4 + Q
        S = C @ P @ C.T + R
        r = y - C @ x
        total += r @ solve(S, r) + logdet(S)
        x = A @ (x + P @ C.T @ solve(S, r)) / 2
        P = P - P @ C.T @ inv(S) @ C @ P
    return total

def polynomial(c: vector[m], A: matrix[n, n]):
    H = zeros(n, n)
    for j in reversed(range(m)):
        H = A @ H / 2 + c[j] * I
    return H

def path(x: vector[n], W: matrix[n, n], steps: size):
    total = 0
    for t in range(steps):
        x = x + tanh(W @ x + t) / steps
        total += x @ x / (t + 1)
    return x, total

def collected(x: vector[n], W: tensor[k, n, n], B: matrix[k, n]):
    states = [x]
    for j, (V, b) in enumerate(zip(W, B), 1):
        x = sin(V @ x + b / j)
        states.append(x)
        states.append(x * b)
    states.append(-x)
    return stack(states)

def swapped(a: vector[n], b: vector[n], y: vector[m]):
    for t in range(m - 1, -1, -2):
        a, b = b, sin(a * y[t]) + b * y[t - 1]
    return a @ b

def nested(W: tensor[k, n, n], x: vector[n], y: vector[m]):
    for s in y:
        for V in W:
            x = x + s * tanh(V @ x) / 4
    return sum(x**2)

def substituted(L: lower[n, n], b: vector[n]):
    x = zeros(n)
    for i in range(n):
        x[i] = (b[i] - dot(L[i, :i], x[:i])) / L[i, i]
    return x

def pairs(X: matrix[m, k]):
    total = 0
    for i in range(m):
        for j in range(i):
            total += exp(-sum((X[i] - X[j])**2))
    return total

def looked_up(E: matrix[n, n], seen: index[m], x: vector[n]):
    for t in range(m):
        x = tanh(E[seen[t]] + E[:, seen[t - 1]] * x)
    return sum(x)

def marched(K: sparse[n, n], M: spd[n, n], u: vector[n], F: matrix[m, n]):
    for f in F:
        u = solve(M, sin(K @ u) + f) + solve(K, u) / 2
    return u @ u

def independent(X: matrix[m, n], S: spd[n, n], w: vector[n]):
    return sum(logdet(S + outer(x, x)) for x in X) + sum(stack([x @ solve(S, w) * x for x in X])**2)

def stacked(F: tensor[m, n, k], B: matrix[n, k]):
    S = F @ F.mT + eye(n)
    return sum(solve(S, B)**2) + sum(logdet(S) * tr(inv(S))) + sum(cholesky(S)**3) + sum(sqrtm(S) * expm(-S))

def powered(A: matrix[n, n], x: vector[n], steps: size):
    return x @ matrix_power(A / 2, steps) @ x

def descended(x: vector[n], K: matrix[n, n], steps: size):
    for t in range(steps):
        x = x - grad(energy)(x, K) / 9
    return energy(x, K)

def volatility(y: vector[m], a: positive, b: scalar):
    h = sin(y)
    for t in range(m):
        h[t] = a * y[t - 1]**2 + b * tanh(h[t - 1]) + h[t] / 2
    return sum(h * y)

def smoothed(A: matrix[n, n], Y: matrix[m, n], x: vector[n]):
    X = zeros(m + 2, n)
    Z = zeros(n, m + 1)
    X[0] = x
    for t in range(m):
        X[t + 2, :] = tanh(A @ X[t + 1] - X[t]) + Y[t] * X[t, 0]
        Y[t] = Y[t] * X[t + 2]
    for t in reversed(range(m)):
        Z[:, t] = sin(Z[:, t + 1]) + X[t + 2]
    return Z[:, 1:] @ Y, X

def reused(x: vector[n]):
    for t in reversed(range(n)):
        x[t] = sin(x[t - 1]) + x[t]
    for t in range(n):
        x[t - 1] = x[t] * cos(x[t - 1])
    for t in range(2, n):
        x[t] = x[t - 1] * x[t - 2]
    return x

def assembled(E: tensor[m, k, k], at: index[m, k], x: vector[n]):
    K = zeros(n, n)
    for e in range(m):
        K[at[e][:, None], at[e]] += sin(E[e])
    return x @ K @ K @ x

def lagged(x: vector[n]):
    total = 0
    for t in range(1, n):
        total += dot(x[t:], x[:n - t]) * mean(x[:n - t]) + sum(x[:-t] * x[t:]) * sum(x[-t:]) + sum(x[t:-1]**2)
    for t in range(n - 1, 0, -1):
        total += sum(x[t:]) * sum(x[t::-1] * x[:t + 1]) + sum(x[:t:-1])
    return total

def moving_average(b: vector[k], y: vector[m]):
    e = sin(y)
    for t in range(k, m):
        e[t] = y[t] - b @ e[t - k:t][::-1]
    return sum(e**2)

def assembled_in_steps(v: vector[m], at: index[m], x: vector[n]):
    M = coo(v**2, at, at, n, n) + I
    for t in range(2):
        x = solve(coo(v**2 * sum(x**2), at, at, n, n) + I, sin(M @ x)) + solve(M, x)
    return sum(x[concat([2 * at, at * at]) % n])

def factored(A: spd[n, n]):
    L = zeros(n, n)
    for j in range(n):
        L[j, j] = sqrt(A[j, j] - sum(L[j, :j]**2))
        for i in range(j + 1, n):
            L[i, j] = (A[i, j] - dot(L[i, :j], L[j, :j])) / L[j, j] + sum(A[j, i:] * A[j, :n - i]) / 99
    return L
