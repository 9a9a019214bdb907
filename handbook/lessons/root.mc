rule root(a: vector[n]) -> (x: vector[n]):
    x + exp(x) = a
