"""Logistic regression by Newton's method, with the generated Hessian.

Data: Wolberg, Street and Mangasarian, Breast Cancer Wisconsin (Diagnostic), as shipped with scikit-learn.
"""

import numpy as np
from pictures import HERE, OUTPUT, panels, save
from scipy.linalg import solve
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import scale

import matcalc


def main(output=OUTPUT):
    model = matcalc.compile(HERE / "logistic_regression.mc", modes="grad, hessian")
    features, y = load_breast_cancer(return_X_y=True)
    features = scale(features)
    X = np.c_[features, np.ones(len(y))]
    penalty = np.r_[np.ones(features.shape[1]), 0]  # the intercept is free

    print(f"{len(y)} tumours, {features.shape[1]} features")
    w, slopes = np.zeros(X.shape[1]), []
    for step in range(30):
        value, (gradient,) = model.loss_value_and_grad(w, X, y, penalty)
        slopes.append(np.linalg.norm(gradient))
        print(f"  step {step:2}   loss {value:14.10f}   |gradient| {slopes[-1]:.1e}", flush=True)
        if slopes[-1] < 1e-10:
            break
        ((hessian,),) = model.loss_hessian(w, X, y, penalty)
        w = w - solve(hessian, gradient, assume_a="pos")

    peer = LogisticRegression(C=1, solver="newton-cholesky", tol=1e-12).fit(features, y)
    theirs = np.r_[peer.coef_[0], peer.intercept_]
    gap = np.abs(w - theirs).max()
    print(f"The weights differ from scikit-learn's by {gap:.1e}. Training accuracy: {np.mean((X @ w > 0) == y):.1%}")

    figure, (left, right) = panels(2)
    left.semilogy(slopes, marker="o")
    left.set(title="Quadratic convergence", xlabel="Newton step", ylabel="norm of the gradient")
    right.axline((0, 0), slope=1, color="gray", zorder=0)
    right.scatter(theirs, w, s=14)
    right.set(title="Weights", xlabel="scikit-learn", ylabel="matcalc")
    save(figure, output / "logistic_regression.png")
    return slopes, gap


if __name__ == "__main__":
    main()
