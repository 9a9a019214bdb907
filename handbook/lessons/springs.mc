rule state(k: vector[n], A: const[spd[n, n]], b: const[vector[n]]) -> (u: vector[n]):
    A @ u + k * u**3 = b
