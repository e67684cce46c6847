% CONFTUBE  Simultaneous confidence bands and tubes for linear regression.
%
%   [c, se, estimate, lower, upper] = conftube('band', X, Y, Xnew, options)
%       The critical constant, its Monte Carlo standard error (0 if exact), and the band at the
%       rows of Xnew. X holds the intercept's column of ones, if the model has one. Xnew should lie
%       in the domain, and may be []. options is a struct, and each of its fields may be left out:
%         box        2 by k: the lower and upper ends of each column of X
%         ellipsoid  the centre, then a row for each semi-axis
%         points     a row for each point
%         level, side ('both', 'lower', 'upper'), shape ('hyperbolic', 'constant'), future, tol,
%         seed, threads
%         critical   a constant to use; the first two results are then its level and that one's error
%       With no box, ellipsoid or points, the band holds everywhere.
%
%   T = conftube('tests', X, Y, L)
%       The tests of L*B = 0. Rows: Pillai, Wilks, Hotelling-Lawley, Roy.
%       Columns: statistic, F, df1, df2, approximate p, best p.
%
%   V = conftube('sandwich', X, residuals, kind, clusters)
%       kind is 'HC0' to 'HC3'; or 'CR1' to 'CR3', with clusters numbered from 1.
%
%   [c, se] = conftube('constant', V, df, options)
%       For any estimate with covariance V: the band is x*b +- c*sqrt(x*V*x'). Beside the domains
%       above, options may hold a curved one:
%         ranges     2 by m: the finite ends of each covariate
%         rows       a function from n by m covariates to n rows x
%         breaks     a cell for each covariate, with the values at which the rows jump or bend
%   [t, p] = conftube('supremum', V, df, options, b)
%       The largest of |x*b| / sqrt(x*V*x') over the domain, and its p-value.
%   ends = conftube('where', V, df, options, height)
%       A column of two ends for each interval of one covariate in which height(x) is positive.
%   [c, se] = conftube('tolerance', inv(X'*X), df, options, content), and 'percentile' with a share
%   r = conftube('content_radii', t, content)
%       conftube.h has the limits that go with these.
%
%   conftube('root_cdf', x, p, m, n), and likewise root_sf, root_logsf, root_pdf, root_ppf, root_isf,
%   wilks_cdf, wilks_ppf, pillai_sf, pillai_isf, hotelling_sf and hotelling_isf
%       The exact laws of the four test statistics.
%
%   conftube('root_rvs', count, p, m, n, seed), conftube('wishart', count, df, scale, seed),
%   conftube('eigvalsh', A, B), conftube('project_cone', A, Z)
%       The kernels. A stack of matrices stands side by side.
%
%   conftube('version'), conftube('instruction_set')
%
% This file holds only the help. docs/languages.md says how to build the MEX file.
