\name{conf_band}
\alias{conf_band}
\alias{as.data.frame.conf_band}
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
          threads = NULL, critical = NULL, vcov = NULL, cluster = NULL,
          average = NULL, simultaneous = TRUE)
\method{predict}{conf_band}(object, newdata = object$points, ...)
\method{print}{conf_band}(x, ...)
\method{plot}{conf_band}(x, along = NULL, ...)
\method{as.data.frame}{conf_band}(x, ...)
}
\arguments{
  \item{fit}{A fit of full rank from \code{\link{lm}} or \code{\link{glm}}, or any model with
    coefficients, \code{vcov}, terms and a model frame, such as \code{lme4::lmer}.}
  \item{over}{\code{NULL} for every covariate value; \code{"observed"}; a data frame of points;
    \code{list(ellipsoid = r)} for a Mahalanobis radius about the covariates' mean;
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
  \item{vcov}{\code{"HC0"} to \code{"HC3"}, \code{"CR1"} to \code{"CR3"}, a matrix, or a function of the fit.}
  \item{cluster}{A label for each row, or a formula such as \code{~ subject}. \code{vcov} is then
    \code{"CR3"} unless told, and the degrees of freedom are one less than the clusters.}
  \item{average}{Covariates to average over: a factor with equal weights, a number at its mean.}
  \item{simultaneous}{If \code{FALSE}, the limits hold at each point alone.}
  \item{along}{The covariate on the horizontal axis. Other numbers stand at their means.}
  \item{object, x}{A result of \code{conf_band}.}
  \item{newdata}{Points inside the domain; by default, a grid.}
  \item{...}{For \code{plot}, graphical parameters.}
}
\details{
The covariates come from the fit. If they must be looked up, they are believed only if they give the
fit's own rows again. A term such as \code{mean(wt)} keeps the data's value; one that cannot, such as
\code{rank(wt)}, is refused.

A \code{glm}'s band is on the scale of its response. With a sandwich and several responses, each
response gets a band, and they hold jointly. A new case in a weighted fit has weight 1, with a warning.
}
\value{
A list with \code{critical} (\code{value}, \code{stderr}, \code{method} and \code{draws}) and
\code{level}. \code{predict} and \code{as.data.frame} give a row for each point and response, with
\code{estimate}, \code{lower} and \code{upper}.
}
\examples{
band <- conf_band(lm(cbind(mpg, qsec) ~ wt, mtcars), over = list(wt = c(2, 4)))
band
predict(band, data.frame(wt = 3))
plot(band)
}
