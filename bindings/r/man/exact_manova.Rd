\name{exact_manova}
\alias{exact_manova}
\alias{exact_test}
\title{Multivariate Tests with Exact P-Values}
\description{
The tests of Pillai, Wilks, Hotelling-Lawley and Roy for each term of a linear model.
}
\usage{
exact_manova(fit, type = 2, method = c("auto", "simulate"), seed = 0,
             idata = NULL, idesign = NULL, threads = NULL)
exact_test(fit, L, M = NULL, C = NULL, method = c("auto", "simulate"), seed = 0,
           threads = NULL)
}
\arguments{
  \item{fit}{A fit of full rank from \code{\link{lm}}.}
  \item{type}{1, 2 or 3. Type 3 uses sum contrasts, whatever the fit's own.}
  \item{method}{\code{"simulate"} simulates the p-values of the two traces.}
  \item{seed, threads}{Of that simulation.}
  \item{idata, idesign}{For repeated measures: a data frame with a row for each response and a column
    for each within factor, and a formula in those.}
  \item{L, M, C}{The hypothesis \eqn{LBM = C}. \code{L} may be names of coefficients.}
}
\value{
A data frame with a row for each term and test. \code{p_approx} is the usual F approximation.
\code{p} is exact, but for the two traces past 20 roots; \code{method} says which.
}
\examples{
exact_manova(lm(cbind(mpg, qsec) ~ factor(cyl) + wt, mtcars))
}
