"""Inference from one least-squares solution: tests, regions, diagnostics, robust fits, bootstraps.

The modules of this package share one notation. The model is Y = X B + errors, for N rows, k columns
of the design X, and p responses. A `Solution` holds it in these terms:

- X = Q R, where Q has orthonormal columns. Q is ``solution.basis()`` and R is ``solution.factor``.
  In a weighted fit, each row of X and Y is first multiplied by the square root of its weight.
- The effects, ``solution.effects``, are Q'Y: the fitted values, written in the basis Q.
- V is the inverse of X'X, and ``solution.whitener`` is the matrix P with V = P P' and Q = X P.
- E is the residuals' matrix of sums of squares and cross-products. ``solution.error_factor`` is the
  upper triangular U with E = U'U.
- A column of X is aliased if the columns before it span it. Its coefficient is held as zero.

A hypothesis is L B M = C. The rows of L combine the coefficients, and the columns of M combine the
responses. H is the hypothesis's matrix of sums of squares and cross-products, and the roots are the
eigenvalues of inv(E) H.
"""
