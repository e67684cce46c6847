\name{conf_band}
\alias{conf_band}
\alias{predict.conf_band}
\alias{print.conf_band}
\alias{plot.conf_band}
\title{Simultaneous Confidence Bands and Tubes}
\description{
A band (one response) or tube (several) that holds over a whole domain at once.
}
\usage{
conf_band(fit, over = NULL, level = 0.95, side = c("both", "lower", "upper"),
          future = NULL, shape = c("hyperbolic", "constant"),
          method = c("auto", "exact", "simulate"), tol = 1e-3, seed = 0,
          threads = NULL, critical = NULL)
\method{predict}{conf_band}(object, newdata = object$points, ...)
\method{print}{conf_band}(x, ...)
\method{plot}{conf_band}(x, ...)
}
\arguments{
  \item{fit}{A fit of full rank from \code{\link{lm}}, with one or several responses.}
  \item{over}{\code{NULL} for every covariate value; \code{"observed"}; a data frame of points;
    or a named list with a range or one value for a number, and levels for a factor. A number that
    is left out is free, and a factor takes every level.}
  \item{level}{The confidence.}
  \item{side}{One side needs one response.}
  \item{future}{If given, the band is for the mean of so many new cases.}
  \item{shape}{A constant width needs a bounded domain.}
  \item{method}{\code{"auto"} is exact wherever a route is known.}
  \item{tol}{The standard error wanted of a simulated constant.}
  \item{seed, threads}{Of the simulation. The result does not depend on the threads.}
  \item{critical}{A constant to use. The result's \code{level} is then its true level.}
  \item{object, x}{A result of \code{conf_band}.}
  \item{newdata}{Points inside the domain; by default, a grid.}
  \item{...}{For \code{plot}, graphical parameters.}
}
\details{
Where the formula ties columns together (transforms, powers, splines, products), the domain is a
curve or a surface. One moving covariate then gets a mesh of 2001 values, and two get 151 each; the
band says so when printed. More than two, or an infinite range, is refused.

The plot runs along the first moving covariate, with any others at the middle of their ranges.
}
\value{
A list with \code{critical} (\code{value}, \code{stderr}, \code{method} and \code{draws}),
\code{level} and \code{mesh}. \code{predict} gives a row for each point and response, with
\code{estimate}, \code{lower} and \code{upper}.
}
\examples{
band <- conf_band(lm(cbind(mpg, qsec) ~ wt, mtcars), over = list(wt = c(2, 4)))
band
predict(band, data.frame(wt = 3))
plot(band)
}
