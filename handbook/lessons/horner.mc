def horner(c: vector[p], x: scalar):
    y = 0
    for j in reversed(range(p)):
        y = x * y + c[j]
    return y
