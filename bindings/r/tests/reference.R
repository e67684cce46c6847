library(conftube)

near <- function(found, wanted, within = 1e-8) stopifnot(abs(found - wanted) < within)
constant <- function(formula, ...) conf_band(lm(formula, mtcars), ...)$critical$value
fails <- function(work, cause) stopifnot(grepl(cause, tryCatch(work, error = conditionMessage)))
range <- list(wt = c(2, 4))

near(qroy(0.95, 2, 2, 50), 0.1896553967038721)
near(proy(17.30537218556647, 2, 2, 50, lower.tail = FALSE) / 1e-30, 1)
near(mean(rroy(1e5, 2, 2, 50, seed = 1) < 0.1896554), 0.95, 0.003)

near(constant(mpg ~ wt, range), 2.474117828062936)
near(constant(mpg ~ wt, range, future = 3), 2.2498803680167963)
near(constant(cbind(mpg, qsec) ~ wt, range), 3.0763732221699223)
near(constant(mpg ~ wt + factor(cyl), range), 2.85533, 0.004)
near(constant(mpg ~ wt + hp, data.frame(wt = 2:4, hp = c(100, 110, 240))), 2.49577, 0.004)
near(constant(mpg ~ wt + hp), sqrt(3 * qf(0.95, 3, 29)))

# A curve is never taken for a box.
for (formula in c(mpg ~ wt + I(wt^2), mpg ~ poly(wt, 2))) near(constant(formula, range), 2.55756, 0.004)
stopifnot(constant(mpg ~ wt * hp * drat, "observed", tol = 0.02) < constant(mpg ~ wt * hp * drat))
stopifnot(constant(mpg ~ log(wt), list(wt = c(2, Inf))) < constant(mpg ~ log(wt)))

# Covariates come from the fit, and terms keep the data's values.
at_four <- function(fit, over = list(wt = c(4, 5.4))) unlist(predict(conf_band(fit, over), data.frame(wt = 4))[3:5])
near(at_four(lm(mpg ~ I(wt - mean(wt)), mtcars)), at_four(lm(mpg ~ wt, mtcars)))
near(at_four(lm(mpg ~ I(wt - mean(wt)), mtcars, subset = cyl > 4)), at_four(lm(mpg ~ wt, mtcars, subset = cyl > 4)))
near(at_four(lm(mtcars$mpg ~ mtcars$wt)), at_four(lm(mpg ~ wt, mtcars)))
fits <- list()
for (part in split(mtcars, mtcars$am)) fits <- c(fits, list(lm(mpg ~ log(wt), part)))
near(range(predict(conf_band(fits[[1]], "observed"))$wt), c(2.465, 5.424))
near(range(predict(conf_band(lapply(list(mtcars), lm, formula = mpg ~ poly(wt, 2))[[1]], "observed"))$wt), c(1.513, 5.424))
fails(constant(mpg ~ rank(wt), "observed"), "whole column")
near(constant(mpg ~ wt + relevel(factor(cyl), "6"), range), 2.85533, 0.004)
dated <- transform(mtcars, day = as.Date("2024-01-01") + 1:32)
stopifnot(inherits(predict(conf_band(lm(mpg ~ day, dated), list(day = c("2024-01-05", "2024-01-20"))))$day, "Date"))

set.seed(1)
atoms <- c(
  "wt", "log(hp)", "poly(disp, 2)", "splines::bs(qsec, df = 4)", "splines::ns(drat, 2)", "scale(hp)", "I(wt > 3)", "factor(am)",
  "I(drat / sd(drat))", "pmax(wt - median(wt), 0)", "cut(qsec, c(0, 18, 30))", "I(scale(disp)^2)", "cumsum(hp)", "offset(wt)"
)
for (i in 1:40) {
  fit <- lm(as.formula(paste("mpg ~", paste(sample(atoms, 2), collapse = sample(c("+", "+", "*"), 1)))), mtcars)
  band <- tryCatch(conf_band(fit, simultaneous = FALSE), error = function(e) stopifnot(grepl("whole column|aliased", conditionMessage(e))))
  if (!is.null(band)) near(predict(band, mtcars[c(3, 9), ])$estimate, fitted(fit)[c(3, 9)], 1e-7)
}

near(conf_where(conf_slope(lm(mpg ~ hp * wt, mtcars), "hp", simultaneous = FALSE), below = 0)$hi, 3.69, 0.005)
curve <- lm(mpg ~ splines::bs(wt, df = 5) + log(wt):hp + pmax(wt - 3, 0), mtcars)
moved <- function(step) predict(curve, data.frame(wt = 2.5 + step, hp = 100))
near(predict(conf_slope(curve, "wt", list(wt = c(2, 4), hp = 100)), data.frame(wt = 2.5, hp = 100))$estimate, (moved(1e-5) - moved(-1e-5)) / 2e-5, 1e-6)
fails(conf_slope(lm(mpg ~ wt + I(wt > 3), mtcars), "wt", "observed"), "jumps")
tukey <- TukeyHSD(aov(yield ~ block + N, npk), "block")$block
near(predict(conf_compare(lm(yield ~ block + N, npk), "block"))$upper, tukey[, "upr"], 0.02)
near(unlist(conf_calibrate(lm(mpg ~ wt, mtcars), 20)$estimate), (20 - 37.285126) / -5.344472, 1e-5)
stopifnot(conf_calibrate(lm(mpg ~ wt + I(wt^2), mtcars), -50, list(wt = c(2, 5)))$note == "empty")
if (requireNamespace("lme4", quietly = TRUE)) {
  mixed <- lme4::lmer(Reaction ~ Days + (Days | Subject), lme4::sleepstudy)
  near(predict(conf_band(mixed, "observed"), data.frame(Days = 0))$estimate, lme4::fixef(mixed)[[1]])
}

fit <- lm(mpg ~ wt, mtcars, weights = gear)
new <- data.frame(wt = 3)
near(unlist(predict(conf_band(fit, list(wt = 3)), new)[3:5]), predict(fit, new, interval = "confidence"))
fails(predict(conf_band(fit, range), data.frame(wt = 5)), "outside")
fails(conf_band(fit, level = 95), "0.95")
fails(conf_band(fit, list(wgt = 1)), "no covariate 'wgt'")
fails(tol_band(glm(am ~ wt, binomial, mtcars)), "plain lm")
fails(constant(cbind(mpg, qsec) ~ wt, side = "lower"), "one response")
fails(qroy(0.5, 3, 2, 1), "degrees of freedom")

several <- lm(cbind(mpg, qsec, hp) ~ factor(cyl) * factor(am) + wt, mtcars)
near(exact_manova(several)$p[2] / 1.6578435743555007e-06, 1)
near(exact_manova(several, 1)$p_approx[c(1, 5, 9, 13)], anova(several)[2:5, "Pr(>F)"])
near(exact_test(several, "wt")$p, exact_manova(several)$p[9:12])
