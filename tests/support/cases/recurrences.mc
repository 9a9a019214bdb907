# Loops, comprehensions and stacks, whose derivatives are printed and explained.

def kalman_nll(A: matrix[n, n], C: matrix[k, n], Q: spd[n, n], R: spd[k, k], Y: const[matrix[N, k]]):
    x = zeros(n)
    P = eye(n)
    total = 0
    for y in Y:
        x = 0.5 * A @ x
        P = 0.25 * A @ P @ A.T + Q
        S = C @ P @ C.T + R
        G = P @ C.T @ inv(S)
        r = y - C @ x
        total += 0.5 * (r @ inv(S) @ r + logdet(S))
        x = x + G @ r
        P = P - G @ C @ P
    return total

def horner(c: vector[p], A: matrix[n, n]):
    C = zeros(n, n)
    for j in reversed(range(p)):
        C = 0.4 * A @ C + c[j] * I
    return C

def hmm(S: matrix[k, k], E: matrix[k, m], seen: index[N]):
    moves = log_softmax(S, axis=1)
    emits = log_softmax(E, axis=1)
    a = emits[:, seen[0]]
    for t in range(1, N):
        a = logsumexp(a[:, None] + moves, axis=0) + emits[:, seen[t]]
    return logsumexp(a)

def arma(phi: scalar, theta: scalar, y: const[vector[N]]):
    e = 0
    total = 0
    for t in range(1, N):
        e = y[t] - phi * y[t - 1] - 0.9 * tanh(theta) * e
        total += e**2
    return total

def sinkhorn(C: matrix[m, n], steps: size):
    K = exp(-C)
    u = ones(m)
    v = ones(n)
    for t in range(steps):
        v = 1 / (n * (K.T @ u))
        u = 1 / (m * (K @ v))
    return u @ (K * C) @ v

def energy(x: vector[n], K: spd[n, n]):
    return 0.5 * x @ K @ x + sum(cos(x))

def rnn(W: matrix[n, n], U: matrix[n, k], c: vector[n], X: const[matrix[N, k]], Y: const[vector[N]]):
    h = zeros(n)
    loss = 0
    for x, y in zip(X, Y):
        h = tanh(W @ h + U @ x)
        loss += (c @ h - y)**2
    return loss

def newton(a: positive[n], steps: size):
    x = a
    for i in range(steps):
        x = x - (x**2 - a) / (2 * x)
    return x

def euler(q: vector[n], p: vector[n], K: spd[n, n], h: scalar, T: size):
    for t in range(T):
        q, p = q + h * p, p - h * K @ q
    return q @ q + p @ p

def ragged(L: matrix[n, n], x: vector[n]):
    s = 0
    for i in range(n):
        for j in range(i):
            s = tanh(s + L[i, j] * x[j])
        s = s * x[i]
    return s

def power(A: matrix[n, n], k: size):
    return tr(matrix_power(A, k))

def control(A: const[matrix[n, n]], B: const[matrix[n, m]], U: matrix[T, m], x: vector[n]):
    cost = 0
    for u in U:
        cost += 0.5 * (x @ x + u @ u)
        x = A @ x + B @ u
    return cost + 0.5 * x @ x

def strided(x: vector[n], a: scalar):
    s = a
    for i in range(1, n, 2):
        s = sin(s * x[i] + i)
    return s

def force(x: vector[n], K: spd[n, n]):
    g = grad(energy)(x, K)
    return g @ g

def rolled(x: vector[n], W: matrix[n, n], T: size):
    for t in range(T):
        x = tanh(W @ x)
    return x @ x

def inner_gradient(x: vector[n], W: matrix[n, n], T: size):
    return sum(grad(rolled)(x, W, T)**2)

def factored(A: matrix[n, n], T: size):
    for t in range(T):
        Q, R = qr(A)
        A = R @ Q
    return sum(A**3)

def counted(X: matrix[N, n], w: vector[n]):
    s = zeros(n)
    before = []
    for k, x in enumerate(reversed(X), 1):
        before.append(s)
        s = s + (x * w - s) / k
    return stack(before) @ s, s

def linear(x: vector[n], A: const[matrix[n, n]], T: size):
    for t in range(T):
        x = A @ x
    x = sin(x)
    for t in range(T):
        x = A.T @ x
    return sum(x)

def table(x: vector[m], y: vector[n]):
    return stack([[sin(a * b) for b in y] for a in x])

def idle(x: vector[n], c: const[vector[n]], T: size):
    for t in range(T):
        c = sin(c)
    return c @ x

def down(x: vector[n], a: scalar):
    for i in range(n - 1, 0, -2):
        a = sin(a) * x[i] + x[i - 1]
    return a

def leapfrog(x: vector[n], v: vector[n], K: spd[n, n], steps: size):
    for t in range(steps):
        v = v - 0.05 * grad(energy)(x, K)
        x = x + 0.05 * v
    return energy(x, K) + sum(v**3)
