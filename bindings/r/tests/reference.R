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
stopifnot(any(grepl("mesh of 2001", capture.output(conf_band(lm(mpg ~ log(wt), mtcars), range)))))
fails(constant(mpg ~ wt * hp * drat, "observed"), "not a box")
fails(constant(mpg ~ wt * hp, range), "not a box")

fit <- lm(mpg ~ wt, mtcars, weights = gear)
new <- data.frame(wt = 3)
near(unlist(predict(conf_band(fit, list(wt = 3)), new)[3:5]), predict(fit, new, interval = "confidence"))
fails(predict(conf_band(fit, range), data.frame(wt = 5)), "outside")
fails(conf_band(fit, level = 95), "0.95")
fails(conf_band(fit, list(wgt = 1)), "no covariate 'wgt'")
fails(conf_band(glm(am ~ wt, binomial, mtcars)), "glm")
fails(constant(cbind(mpg, qsec) ~ wt, side = "lower"), "one response")
fails(qroy(0.5, 3, 2, 1), "degrees of freedom")

several <- lm(cbind(mpg, qsec, hp) ~ factor(cyl) * factor(am) + wt, mtcars)
near(exact_manova(several)$p[2] / 1.6578435743555007e-06, 1)
near(exact_manova(several, 1)$p_approx[c(1, 5, 9, 13)], anova(several)[2:5, "Pr(>F)"])
